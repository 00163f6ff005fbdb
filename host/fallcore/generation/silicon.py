"""What a generated folder has that is meant for an ASIC."""

from dataclasses import dataclass

from amaranth.lib import wiring

from fallcore_hdl.silicon.export import to_silicon
from fallcore_hdl.silicon.process import Process

from ..rendering import render

MODELS = "fallcore_cells.v"


@dataclass(frozen=True)
class Silicon:
    """Clock gates and replaceable synchronisers; with a `process`, its own cells and macros too."""

    process: Process | None = None

    def verilog(self, component: wiring.Component, name: str = "fallcore") -> str:
        return to_silicon(component, name, self.process)

    def sdc(self, plain: str, verilog: str) -> str:
        """The constraints `plain`, and those of the gates and of the macros in `verilog`."""
        macros = self.process.macros_in(verilog) if self.process else []
        return plain + render("gates.sdc", process=self.process, macros=macros)

    def files(self, top: str, sdc: str, verilog: str) -> dict[str, str]:
        """The constraints and the script, and models of the process's cells that `verilog` uses."""
        files = {"fallcore.sdc": self.sdc(sdc, verilog)}
        if self.process:
            macros = self.process.macros_in(verilog)
            files[MODELS] = render("cell_models.v", process=self.process, macros=macros)
        return files | {
            "build.sh": render("build_asic.sh", top=top, models=MODELS in files and MODELS)
        }
