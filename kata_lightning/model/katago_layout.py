"""Where our 18 + 10 inputs lie among those of KataGo's model versions 5 and 8."""

# KataGo's other inputs are for territory scoring, and stay zero under area scoring.
KATAGO_PLANES = 22
PLANE_INDEX = [*range(7), *range(9, 20)]
KATAGO_GLOBALS = {5: 14, 8: 19}
GLOBAL_INDEX = {5: [*range(9), 13], 8: [*range(9), 18]}
ARRAY_MARK = b"@BIN@"
