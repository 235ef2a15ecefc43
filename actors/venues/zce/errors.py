"""The error codes of the exchange and of its library.

The texts are a fallback: a failed reply carries the exchange's own in ERROR_TEXT.
"""

from typing import Final

INTERNAL_ERROR: Final = "100"  # the request may have been carried out

# The manual lists these, but its text for them cannot be read.
_UNEXPLAINED: Final = (
    *(3, 9, 11, 35, 39, 40, 43, 44, 46, 150, 201, 202, 203, 206, 207, 208, 214, 215, 221, 222),
    *(223, 225, 231, 232, 233, 234, 235, 236, 237, 239, 240, 241, 242, 251, 260, 301, 303),
    *(1000, 2001, 2002, 2004, 2006, 2009, 3003, 3010, 3011, 3013, 4001, 4004),
)
_COMBINATIONS: Final = ("SPD", "IPS", "BUL", "BER", "BLT", "BRT", "STD", "STG")

ERRORS: Final[dict[int, str]] = {
    **dict.fromkeys(_UNEXPLAINED, ""),
    0: "no error",
    1: "invalid trader code",
    2: "invalid member code",
    4: "invalid trading code",
    13: "not allowed in the present trading state",
    14: "invalid instrument",
    100: "internal error",
    210: "the limit price may not be 0",
    **{243 + n: f"invalid {name} combination" for n, name in enumerate(_COMBINATIONS)},
    2003: "the message's content does not match its stated length",
    2005: "wrong version",
    2007: "the data flow flag must be 0, 1 or 2",
    3001: "not connected, so cannot log in",
    3002: "the key request could not be sent",
    3004: "the login request could not be sent",
    3005: "no reply to the login",
    3006: "not logged in, so cannot log out",
    3007: "the logout request could not be sent",
    3008: "no reply to the logout",
    3009: "not logged in, so cannot send",
    3012: "an FTD field has the wrong length",
    3014: "bad FTD header",
    3015: "the message cannot be understood; the library may be the wrong edition",
    4002: "the Arithm library could not be loaded",
    4003: "the UDP port could not be opened",
    4005: "the Arithm library could not be used",
}
