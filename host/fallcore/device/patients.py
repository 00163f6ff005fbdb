"""Keeps patients apart when a chip, or its profile, changes hands.

A chip knows no names. The folder holds the wearer's name, and the only evidence on the chip is the
id of its live profile. So a profile that the folder cannot account for may mean another wearer.
"""

import secrets
from dataclasses import replace

from fallcore_golden.errors import FallcoreError
from fallcore_golden.profile import Profile
from fallcore_golden.registers import Flag, Register, Status

from ..starters import starter_for
from .driver import Snapshot
from .journal import Journal

UNKNOWN = "unknown wearer "
"""With a profile's id added, the name under which falls are filed until `load` gives a real one."""


def _is_starter(profile_id: int, like: Profile) -> bool:
    return bool((starter := starter_for(like.config)) and starter.id == profile_id)


def _accounted_for(journal: Journal, now: Snapshot, after_reset: bool) -> bool:
    """Whether the chip's live profile gives no reason to think that the wearer has changed."""
    if not (loaded := journal.profile()) or now.runs(loaded):
        return True
    own = {kept.profile_id for kept in journal.profiles() if kept.patient == journal.patient}
    boot_id = journal.get("boot_profile")  # what the chip armed itself with the last time
    if f"{now.profile_id:08x}" in own or now.profile_id == boot_id:
        return True
    if after_reset:
        return boot_id is None and _is_starter(now.profile_id, loaded)
    return now.runs(replace(loaded, threshold=now[Register.THRESHOLD]))  # another host tuned it


def check_wearer(journal: Journal, now: Snapshot, *, announce: bool = True) -> bool:
    """Stop using the patient's name if the chip runs a stranger's profile. Returns whether so."""
    if Status.ARMED not in now.status or Flag.PROFILE_UPSET in now.flags:
        return False
    if journal.get("checked_profile") == now.profile_id:
        return False
    after_reset = bool(journal.get("profile_in_doubt"))
    foreign = not _accounted_for(journal, now, after_reset)
    with journal.transaction():
        if foreign and announce:
            message = (
                f"The chip runs profile {now.profile_id:08x}, which was not loaded for this "
                "patient, so it may have another wearer. `fallcore load PROFILE --patient NAME` "
                "says who."
            )
            journal.post(f"{secrets.token_hex(8)}-patient_unknown", "patient_unknown", message)
        if foreign:
            journal.set_patient(f"{UNKNOWN}{now.profile_id:08x}")
            journal.set("foreign_profile", True)
        if after_reset:
            journal.set("boot_profile", now.profile_id)
        journal.set("checked_profile", now.profile_id)
    return foreign


def check_not_anothers(journal: Journal, profile: Profile) -> None:
    """Refuse to give the present patient, unasked, a profile that only others have had."""
    name = f"{profile.id:08x}"
    owners = {kept.patient for kept in journal.profiles() if kept.profile_id == name} - {""}
    if owners and journal.patient not in owners and not _is_starter(profile.id, profile):
        raise FallcoreError(
            f"profile {name} was loaded for {min(owners)!r}, and the chip's patient is now "
            f"{journal.patient!r}: add --patient with the name of whoever wears it"
        )


def hand_over(journal: Journal, profile: Profile, patient: str) -> None:
    """Enter that `profile` has just gone live for `patient`, who may be the same as before."""
    with journal.transaction():
        if patient != journal.patient and (falls := journal.falls()):
            for fall in falls:
                if fall.patient.startswith(UNKNOWN) and (
                    fall.record.profile_tag == profile.id & 0xFFFF
                    if fall.record
                    else fall.patient == f"{UNKNOWN}{profile.id:08x}"
                ):
                    journal.set_patient_of(fall.id, patient)
            if not journal.patient.startswith(UNKNOWN):
                journal.set("closed_fall", falls[-1].id)  # see `Ledger.is_wearers`
        journal.set("checked_profile", profile.id)
        journal.set("profile_in_doubt", False)
        journal.set("foreign_profile", False)
        journal.keep_profile(profile, patient)


def earlier_profile(
    journal: Journal, profile_id: str | None = None, patient: str | None = None
) -> Profile:
    """A profile that the folder has kept for `patient`, by default the present one.

    With no id it is the one before the present profile, as with "undo": going back twice goes two
    steps back. For a patient who returns it is the last that they had.
    """
    patient = journal.patient if patient is None else patient
    own = [kept for kept in journal.profiles() if kept.patient == patient]
    paths = {kept.profile_id: kept.path for kept in own}
    if profile_id is None:
        trail: list[str] = []
        for name in (kept.profile_id for kept in own):
            trail = trail[: trail.index(name) + 1] if name in trail else [*trail, name]
        if not (earlier := trail[:-1] if patient == journal.patient else trail):
            raise FallcoreError(f"{journal.folder} has no earlier profile for {patient!r}")
        profile_id = earlier[-1]
    if profile_id.lower() not in paths:
        raise FallcoreError(
            f"{journal.folder} has no profile {profile_id} for {patient!r}: `load --history` says "
            "whose each is, and --patient names another wearer"
        )
    return Profile.load(paths[profile_id.lower()])
