"""All that can be refused of a job without compiling anything."""

from ..energy_corrections.missing import require_complete
from ..energy_corrections.nuclear_size import charge_radii
from ..rovibration.levels import checked_plans
from ..runs.run import Run
from ..spins.structures import require_sublevels
from ..system.levels import candidate_sectors, in_numbers
from .job_file import Job
from .properties import check_properties
from .spectrum import check_spectrum
from .whole_spectrum import require_lowest_states


def check_job(job: Job, run: Run) -> None:
    with job.located():
        charge_radii(job.system, job.radii)
        check_properties([entry.properties for entry in job.states.values()], job.surroundings)
        if job.corrected:
            require_complete(job.system)
    for name in job.states:
        with job.located(f"[states.{name}]"):
            _check_state(job, name)
    if job.spectrum is not None:
        with job.located("[spectrum]"):
            check_spectrum(job.system, job.spectrum, job.moments)
    if job.whole_spectrum is not None:
        with job.located("[whole_spectrum]"):
            checked_plans(job.whole_spectrum.request, run)
            if job.corrected:
                require_lowest_states(job.whole_spectrum)
    for window in job.resonances:
        with job.located("[resonances]"):
            window.check(job.system, run)
    for absorption in job.cross_sections:
        with job.located("[cross_section]"):
            absorption.check(job.system)


def _check_state(job: Job, name: str) -> None:
    entry = job.states[name]
    level = in_numbers(job.system, entry.level)
    if entry.start is not None:  # which completes the level, and is checked with it
        return
    sectors = candidate_sectors(job.system, level)
    is_end = [line for line in job.transitions or [] if name in (line.initial, line.final)]
    for resolution in {line.resolve for line in is_end if line.resolve is not None}:
        require_sublevels(sectors, resolution, job.moments)
