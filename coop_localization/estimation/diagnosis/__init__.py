"""Suspected faults of a site and its radios, in plain words, from what became of each range."""

from coop_localization.estimation.diagnosis.diagnosis import Diagnosis, without_symptoms

__all__ = ["Diagnosis", "without_symptoms"]
