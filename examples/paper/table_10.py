"""Table 10: the swaption on five rates (6-D), on sparse grids over two domains."""

from tables import reproduce

if __name__ == "__main__":
    reproduce(10, __doc__)
