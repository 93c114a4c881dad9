"""Table 7: the swaption on two rates (3-D), on sparse grids."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(7, __doc__)
