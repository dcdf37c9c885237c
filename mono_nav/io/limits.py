"""How much input is too much. Each limit is far above real use; docs/inputs.md lists them."""

from mono_nav.errors import InputError

MAX_PIXELS = 80_000_000
MAX_NESTING = 64  # levels of YAML, JSON or XML
MAX_YAML_BYTES = 2**20
MAX_YAML_VALUES = 100_000  # with aliases expanded
MAX_TEXT_BYTES = 2**29  # of a table, track or city model, decompressed
MAX_RECORD_BYTES = 2**29  # of one message or chunk of a bag, decompressed
MAX_BAG_EXPANSION = 200  # of a bag that is compressed as a whole, once it passes MAX_RECORD_BYTES
MAX_MODEL_CORNERS = 10_000_000


def check_image_size(width: int, height: int, name: object) -> None:
    """Refuse an image before any memory is given to it."""
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{name} is {width}x{height}, over the limit of {MAX_PIXELS // 10**6} megapixels; reduce it"
        )


def too_large(name: object, limit: int) -> InputError:
    """The error for content of more than `limit` bytes."""
    return InputError(f"{name} holds more than the limit of {limit // 2**20} MiB; split or crop it")
