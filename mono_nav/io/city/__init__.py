"""City models. Each reader gives a `CityModel` in its file's coordinates; `read_facades` does the rest."""
