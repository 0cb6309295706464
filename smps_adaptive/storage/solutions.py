"""Solution files in MIPLIB's layout."""

from pathlib import Path

from smps_adaptive.files import whole_file
from smps_adaptive.result import Result


def write_solution(path: Path, result: Result) -> None:
    """The objective, then every first-stage variable, each with the digits that read back exactly."""
    with whole_file(path) as stream:
        if result.objective is not None:  # Sampled paths may give none under a risk measure.
            stream.write(f"=obj= {result.objective!r}\n")
        stream.writelines(f"{name} {value!r}\n" for name, value in result.first_stage.items())
