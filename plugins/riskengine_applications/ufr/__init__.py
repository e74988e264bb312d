"""Discount curves to 150 years by several methods, and what they make of a liability."""

from riskengine.plugin import Application, hookimpl
from riskengine_applications.ufr.application import UFR


@hookimpl
def riskengine_applications() -> list[type[Application]]:
    return [UFR]
