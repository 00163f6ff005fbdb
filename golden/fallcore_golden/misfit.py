"""Says in words why a profile does not fit a chip, and which command mends that."""

from .config import MODELS, Config
from .errors import FallcoreError

_FREE = ("lanes", "record_slots")
"""One profile serves every choice of these."""


def differences(profile: Config, chip: Config) -> list[str]:
    """What keeps a profile that was made for one `Config` out of a chip with another."""
    if profile.preset != chip.preset:
        return [f"it is for a `{profile.preset}` chip, and this is a `{chip.preset}` chip"]
    found = []
    for name, theirs in profile.to_dict().items():
        if name not in (*_FREE, *MODELS) and theirs != (ours := getattr(chip, name)):
            found.append(f"its {name} is {theirs}, and the chip's is {ours}")
    for model in MODELS:
        theirs, ours = getattr(profile.design, model), getattr(chip.design, model)
        if added := [name for name in theirs if name not in ours]:
            found.append(f"its {model} takes {', '.join(added)}, and the chip's does not")
        if lacking := [name for name in ours if name not in theirs]:
            found.append(f"its {model} lacks the chip's {', '.join(lacking)}")
        if theirs != ours and not (added or lacking):
            found.append(f"its {model} takes the chip's features in another order")
    return found


def check_fits(profile: Config, chip: Config, remake: str = "generate -o DIR") -> None:
    """Refuse a profile's `Config` unless it fits. The command `remake` makes a chip for it."""
    if profile.fingerprint != chip.fingerprint:
        raise FallcoreError(
            f"the profile does not fit: {'; '.join(differences(profile, chip))}. "
            f"`fallcore train RECORDINGS -o PROFILE {chip.flags()}` makes a profile for this chip, "
            f"and `fallcore {remake} {profile.flags()}` makes a chip for this profile"
        )
