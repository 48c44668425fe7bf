"""The problem itself: data, rules, objective, validator and estimators. No solver is imported here."""
