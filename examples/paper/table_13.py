"""Table 13: the swaption on five rates (6-D), on modified sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(13, __doc__)
