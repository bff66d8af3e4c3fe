"""The parts of the catalog file's format, as pydantic models. They import no Django, as the engine reads them."""
