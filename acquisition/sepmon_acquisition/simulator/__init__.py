"""A seeded simulated patient with known truth and scripted events."""

from sepmon_acquisition.simulator.patient import Patient, SimulatedSite, limbs
from sepmon_acquisition.simulator.script import (
    Cautery,
    Dropout,
    ElectrodeFault,
    NoiseChange,
    ResponseChange,
    ScriptEvent,
    ShapeChange,
    StimulatorOff,
)

__all__ = [
    "Cautery",
    "Dropout",
    "ElectrodeFault",
    "NoiseChange",
    "Patient",
    "ResponseChange",
    "ScriptEvent",
    "ShapeChange",
    "SimulatedSite",
    "StimulatorOff",
    "limbs",
]
