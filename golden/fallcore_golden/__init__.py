"""The specification in software: configuration, formats, reference and golden models."""
