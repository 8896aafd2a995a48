"""The headings under which the help and the viewer list the keys, in the order in which a run is set up."""

from irflux.settings import commands, groups
from irflux.settings.keys import Keys, declarer

HEADINGS: dict[str, tuple[type[Keys], ...]] = {
    "The batch": (commands.BatchSettings,),
    "The fit of the wall": (commands.FitWallSettings,),
    "The page or the export": (
        commands.ViewSettings,
        commands.ReportSettings,
        commands.ExportSettings,
        groups.ResultKeys,
    ),
    "The plan": (commands.PlanSettings,),
    "Values and time": (groups.ClockKeys, groups.TimesKeys, groups.TimeUnitKeys),
    "The surface": (groups.PixelKeys, groups.EdgeKeys),
    "The wall": (groups.LayerKeys, groups.WallKeys, groups.CheckKeys),
    "The gas, and the fit of h": (groups.GasKeys, groups.StantonKeys, commands.HtcSettings),
    "Gauges": (groups.ColumnKeys, commands.GaugeSettings, commands.PhosphorSettings),
    "Noise and uncertainty": (
        groups.FluxKeys,
        groups.SeedKeys,
        commands.FluxSettings,
        commands.SimulateSettings,
    ),
    "Quantities": (commands.QuantitySettings,),
    "The file's layout": (groups.LayoutKeys, groups.TextKeys),
    "Calibration and the mask": (groups.SceneKeys, groups.CameraKeys, commands.IngestSettings),
    "Mishaps": (groups.MishapKeys,),
    "The method and the machine": (groups.EngineKeys,),
    "The output": (groups.OutputKeys, groups.ResumeKeys),
}
_OF_GROUP = {group: heading for heading, listed in HEADINGS.items() for group in listed}


def heading_of(kind: type[Keys], name: str) -> str:
    return _OF_GROUP[declarer(kind, name)]
