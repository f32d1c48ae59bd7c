import pickle

import numpy as np
import pytest

import mab_mech_env as mme

FIELDS = {"values": [0.9, 0.7, 0.5], "ctrs": [0.3, 0.8, 0.6], "owners": [1, 0, 1], "horizon": 10}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"ctrs": [0.3, 0.8]}, "ctrs must have length 3.*got 2"),
        ({"owners": [0, 0, 1, 1]}, "owners must have length 3"),
        ({"quality": [1]}, "quality must have length 3"),
        ({"values": []}, "values must be a list"),
        ({"values": [[0.1, 0.2, 0.3]]}, "values must be a list"),
        ({"values": [0.1, [0.2], 0.3]}, "values must be an array"),
        ({"values": ["0.1", "0.2", "0.3"]}, "values must be an array"),
        ({"values": [0.1, np.nan, 0.3]}, r"values\[1\].*NaN"),
        ({"values": [0.1, None, 0.3]}, r"values\[1\]"),
        ({"values": [-0.1, 0.2, 0.3]}, r"values\[0\].*-0.1"),
        ({"max_bid": 0.8}, r"values\[0\].*max_bid = 0.8.*0.9"),
        ({"ctrs": [0.3, 0.8, 1.01]}, r"ctrs\[2\].*0 to 1.*1.01"),
        ({"ctrs": [0.3, np.nan, 1]}, r"ctrs\[1\].*NaN"),
        ({"quality": [1, np.inf, 1]}, r"quality\[1\].*finite"),
        ({"owners": [0, 2, 2]}, "advertiser 1 has no ads"),
        ({"owners": [1, 1, 1]}, "advertiser 0 has no ads"),
        ({"owners": [0, 0.5, 1]}, "owners must be whole numbers"),
        ({"owners": [0, -1, 1]}, r"owners\[1\]"),
        *(({"horizon": bad}, "horizon must be a whole number") for bad in (0, 2.5, np.nan, "10", True, 10**16)),
        *(({"max_bid": bad}, "max_bid must be a number") for bad in (0, np.nan, np.inf, None, 10**400)),
        ({"ad_names": "abc"}, "ad_names must be a list of strings"),
        ({"ad_names": iter("abc")}, "ad_names must be a list of strings"),
        ({"ad_names": ["a", "b"]}, "ad_names must have length 3"),
        ({"advertiser_names": ["a", "b", "c"]}, "'c' has no ads"),
    ],
)
def test_bad_fields_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        mme.Market(**FIELDS | change)


def test_derived_facts():
    market = mme.Market(**FIELDS | {"horizon": 1e3})
    assert (market.n_ads, market.n_advertisers, market.horizon) == (3, 2, 1000)
    assert type(market.horizon) is int
    assert market.ads_of(1).tolist() == [0, 2]
    assert market.best_welfare == pytest.approx(560)
    with pytest.raises(ValueError, match="advertiser must be a whole number from 0 to 1"):
        market.ads_of(2)


def test_a_market_cannot_be_changed():
    values = np.array(FIELDS["values"])
    market = mme.Market(**FIELDS | {"values": values})
    values[0] = 0
    assert market.values[0] == 0.9
    with pytest.raises(ValueError, match="read-only"):
        market.ctrs[0] = 0
    with pytest.raises(AttributeError):
        market.horizon = 5


@pytest.mark.parametrize(
    "copy", [lambda market: mme.Market(**market.to_dict()), lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_is_equal_and_as_immutable(copy):
    market = mme.Market(**FIELDS, quality=[1, 2, 3], ad_names=["a", "b", "c"])
    copied = copy(market)
    assert (copied, hash(copied)) == (market, hash(market))
    assert not any(array.flags.writeable for array in (copied.values, copied.ctrs, copied.owners, copied.quality))


def test_replace_checks_the_result():
    market = mme.Market(**FIELDS)
    assert market.replace(horizon=5) != market
    assert market.replace(owners=[0, 1, 2]).n_advertisers == 3
    with pytest.raises(ValueError, match="did you mean 'horizon'"):
        market.replace(horizn=5)
    with pytest.raises(ValueError, match="max_bid"):
        market.replace(max_bid=0.5)
