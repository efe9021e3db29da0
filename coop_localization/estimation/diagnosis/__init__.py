"""Suspected faults of a site and its radios, in plain words, from what became of each range."""

from coop_localization.estimation.diagnosis.diagnosis import Diagnosis

__all__ = ["Diagnosis"]
