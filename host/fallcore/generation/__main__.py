"""`make generated`: writes the generated files that the repository keeps."""

from fallcore_golden.support.files import write_atomic

from .repository import checked_in

if __name__ == "__main__":
    for name, text in checked_in().items():
        write_atomic(name, text)
