"""Config tables of the running service and its stored data."""

from hal.section import Section


class ServiceSections(Section):
    pass
