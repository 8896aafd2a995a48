"""The outcome of one check."""

from dataclasses import dataclass

from irflux.notices import Notice, doubt

# The code of the doubt that each check raises.
_CODES = {
    "lateral_share": "lateral_left_out",
    "depth_reached_m": "wall_too_thin",
    "largest_rise_K": "large_rise",
    "fine_detail_share": "fine_detail",
    "edge_crossing_share": "heat_crosses_edge",
    "outline_crossing_share": "heat_crosses_outline",
    "edge_band_share": "wide_edge_band",
    "early_rise_share": "late_start",
}

_LATE = " The flux is wrong from that frame on. If there is no earlier one, give `initial` and `heated_from`."


@dataclass(frozen=True)
class Check:
    """`value` is None where the check could not be made."""

    name: str
    value: float | None
    doubtful: bool
    text: str

    def notice(self) -> Notice:
        """For a check that is doubtful."""
        more = _LATE * (self.name == "early_rise_share")
        return doubt(_CODES.get(self.name, self.name), f"{self.text[:1].upper()}{self.text[1:]}.{more}")
