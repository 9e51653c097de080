"""Config tables of the outputs and the vehicle's inputs."""

from hal.section import Section


class CabinSections(Section):
    pass
