"""Checks of an installation, made with searches on the simulated market."""

from jaxport.workflows.doctor.checkup import doctor

__all__ = ["doctor"]
