"""Counts, lengths and durations in words."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 'es' if noun.endswith('x') else 's'}"


def length(metres: float) -> str:
    value, unit = (metres, "m") if metres < 999.5 else (metres / 1000, "km")
    return f"{value:,.{1 if value < 9.95 else 0}f} {unit}"


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60:,} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
