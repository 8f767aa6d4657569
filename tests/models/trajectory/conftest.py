import pytest

from latent_hsgp.trajectory.model import crossfit


@pytest.fixture(scope="package", autouse=True)
def _few_members():
    """A sixth of the work, for answers that are a little noisier."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(crossfit, "fold_count", lambda n, settings=None: 8)
        yield
