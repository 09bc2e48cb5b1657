"""Reading and writing what users keep: text, TOML, quantities with units, pages."""
