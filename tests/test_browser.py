"""The dashboards in real JupyterLab."""

import driver
import pytest
from playwright.sync_api import expect


@pytest.fixture(scope="module")
def lab(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with driver.server("lab", folder) as address:
        yield address, folder / "romlab-notebooks"


@pytest.fixture(autouse=True)
def no_kernel_is_left(lab, screen):
    yield
    errors = list(screen.errors)
    screen.shut_down_kernels(lab[0])
    screen.errors[:] = errors


def test_the_first_notebook_opens_and_each_slider_changes_the_image(lab, screen):
    address, _ = lab
    assert screen.page.request.get(address.split("/lab")[0] + "/api/contents").status == 403
    screen.page.goto(address)
    expect(screen.page.get_by_role("heading", name="What can an array of sensors see?")).to_be_visible()
    screen.run_all()
    screen.settle()
    assert len(screen.picture("image")) > 10_000
    for name, fraction in (("aperture", 0.5), ("m", 0.3), ("tau", 0.4), ("noise_level", 0.3)):
        with screen.changing("image"):
            screen.slide(name, fraction)
