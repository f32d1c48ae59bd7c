from .all import All


class AllDummy(All):
    """The paper's reduction for one advertiser: ALL with one exploration round and an extra ad that bids 0."""

    dummy_ads = 1

    def __init__(self) -> None:
        super().__init__(explore=1)
