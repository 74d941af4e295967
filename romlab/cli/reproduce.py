"""The command `romlab reproduce`, which draws the paper's figures and checks its claims."""

from pathlib import Path

from tqdm import tqdm

from romlab.experiment.core import Experiment
from romlab.figures.paper import FIGURES
from romlab.runtime.meter import unmetered
from romlab.studies.claims import CHECKS, OWN, Claim, table


def reproduce(folder: Path, dpi: int) -> None:
    """Write each of the paper's figures to a folder as PNG and PDF, and the table of its claims as claims.md."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OSError(f"Cannot make the folder {folder} ({error.strerror}). Choose another with --out.") from None
    exp = Experiment.preset("waveguide")
    claims: list[Claim] = []
    with tqdm(total=len(FIGURES) + len(CHECKS), unit="step") as bar, unmetered():
        for name, draw in FIGURES.items():
            bar.set_description(f"Figure: {name}")
            sheet = draw(exp)
            for suffix in ("png", "pdf"):
                sheet.savefig(folder / f"{name}.{suffix}", dpi=dpi)
            bar.update()
        for name, check in CHECKS.items():
            bar.set_description(f"Claims: {name}")
            claims += check(exp)
            bar.update()
    (folder / "claims.md").write_text(table(claims), encoding="utf-8")
    held = [claim.holds for claim in claims if claim.section != OWN]
    print(
        f"Wrote {len(FIGURES)} figures and claims.md to {folder}. {sum(held)} of the paper's {len(held)} claims hold."
    )
