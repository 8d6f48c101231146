"""The declared versions of the built-in code that computes rows and truths.

A version enters the keys of stored rows, so a new one makes `run` compute them again, and any other edit outdates
nothing. Change a version whenever a number changes, to any text that it has not had before, such as "2".
tests/test_versions.py insists on it. The hexadecimal ones are the fingerprints that this code had in simstudy 0.3.
"""

VERSIONS = {
    # For each kind of study: how it draws data and reads a user's results, and how it works out a truth.
    "general": "9aab57afe31ebd68",
    "general truth": "d50b9d98ee26a765",
    "causal": "bff0af778c366f93",
    "causal truth": "4c698582f04f7d4b",
    "plasmode": "bff0af778c366f93",
    "plasmode truth": "4c698582f04f7d4b",
    # The processes and methods, by the ids that stored results hold.
    "plasmode process": "4e1a0a3fab29a101",
    "simstudy.dgp.li_li.LiLi": "35a20bafbb7fa38f",
    "simstudy.variance.sandwich.sandwich": "2bd21ebcfd3db48a",
    "simstudy.variance.adjusted.sandwich_adjusted": "aaee4d5750794820",
    "simstudy.variance.wild.wild": "9adcf08ff0930ad4",
    "simstudy.variance.bootstrap.bootstrap": "4b6cead7734f8575",
    "simstudy.variance.bootstrap_t.bootstrap_t": "438274c8085e1544",
    "simstudy.variance.jackknife.jackknife": "fec63868d00e2a5e",
    "simstudy.variance.influence_curve.tmle": "3f7334871ee58e1f",
    "simstudy.paper.methods.sandwich_published": "0ddd53aa60715556",
    "simstudy.paper.methods.wild_published": "0ddd53aa60715556",
    "simstudy.paper.methods.bootstrap_published": "0ddd53aa60715556",
    "simstudy.paper.methods.tmle_published": "0ddd53aa60715556",
}
