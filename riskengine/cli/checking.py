"""The command `check`. It imports nothing that computes or writes."""

from pathlib import Path

from riskengine.cli.terminal import warn
from riskengine.run.plan import make_plan
from riskengine.run.run_file import open_run_file, parse_setting


def check(run_file: Path, settings: list[str]) -> None:
    """Validate a run file and its inputs, and print its warnings, models, applications and valuation date."""
    plan = make_plan(open_run_file(run_file, dict(map(parse_setting, settings))), ())
    warn(plan.warnings)
    print(
        f"{run_file.name or run_file} is ready to run{' again, on unchanged inputs' if plan.run_file.earlier else ''}."
    )
    print(f"Models: {', '.join(plan.models) or 'none'}. Applications: {', '.join(plan.applications) or 'none'}.")
    print(f"Valuation date: {plan.inputs.date or 'none'}.")
