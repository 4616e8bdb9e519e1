"""A seeded simulated patient with known truth and scripted events."""

from sepmon_acquisition.simulator.head import MONTAGES, Head
from sepmon_acquisition.simulator.patient import Patient
from sepmon_acquisition.simulator.script import (
    BurstSuppression,
    Cautery,
    Dip,
    Dropout,
    ElectrodeFault,
    FilterChange,
    GainChange,
    Heartbeat,
    MotorTrain,
    NoiseChange,
    ResponseChange,
    Ringing,
    ScriptEvent,
    ShapeChange,
    StimulatorOff,
    SwappedLeads,
    Twitch,
    WaveChange,
    Waxing,
)
from sepmon_acquisition.simulator.sites import SimulatedSite, limbs

__all__ = [
    "MONTAGES",
    "BurstSuppression",
    "Cautery",
    "Dip",
    "Dropout",
    "ElectrodeFault",
    "FilterChange",
    "GainChange",
    "Head",
    "Heartbeat",
    "MotorTrain",
    "NoiseChange",
    "Patient",
    "ResponseChange",
    "Ringing",
    "ScriptEvent",
    "ShapeChange",
    "SimulatedSite",
    "StimulatorOff",
    "SwappedLeads",
    "Twitch",
    "WaveChange",
    "Waxing",
    "limbs",
]
