from .all import All
from .setting import Setting


class AllDummy(All):
    """The paper's reduction for one advertiser: ALL with one exploration round and an extra ad that bids 0."""

    def __init__(self) -> None:
        super().__init__(explore=1)

    def _share(self, setting: Setting) -> float:
        return 1 / (setting.n_ads + 1)  # The dummy's share is skipped.
