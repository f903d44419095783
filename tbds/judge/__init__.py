"""Can this answer be true? The one judge behind `--check`, `audit`, `verify` and `bench`.

Each of them states a `Claim`, gathers its own `Evidence`, and asks for a `Judgement`.
"""
