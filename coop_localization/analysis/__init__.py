"""Logs, replay, metrics, studies, survey and reports."""
