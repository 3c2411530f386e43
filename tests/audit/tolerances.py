TOLERANCE = 1e-5  # relative to the size given with each comparison


def close(first, second, size, what):
    assert abs(first - second) <= TOLERANCE * size, f"{what}: {first} is not {second}"


def within(value, low, high, what, size=1.0):
    slack = TOLERANCE * max(size, abs(value))
    assert low - slack <= value <= high + slack, f"{what}: {value} is outside [{low}, {high}]"
