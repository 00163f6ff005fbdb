"""The harness that holds a block to its model, on a design that no edit to the RTL changes."""

import pytest

from fallcore_golden.errors import MismatchError
from fallcore_sim.testing.script import ANY, Script

pytestmark = pytest.mark.usefixtures("compiler")
COUNTER = """
module counter(
  input clk,
  input rst,
  input up,
  output reg [3:0] count,
  output carry
);
  assign carry = up && &count;
  always @(posedge clk) count <= rst ? 4'd0 : count + up;
endmodule
"""


def test_the_first_wrong_output_is_named_with_its_cycle():
    script = Script(COUNTER, "counter")
    script.hold(5)
    script.now.up, script.now.count = 1, ANY
    script.hold(15)
    script.now.count, script.now.carry, script.now.clk = 15, 1, 0
    script.hold(3)
    script.check()
    script.now.up = 0
    script.hold(2)
    with pytest.raises(MismatchError, match=r"at cycle 23, carry should be 0x1 and is 0x0$"):
        script.check()


def test_a_misspelt_port_is_refused():
    script = Script(COUNTER, "counter")
    script.now.cuont = 0
    script.hold()
    with pytest.raises(MismatchError, match="no port cuont"):
        script.check()
