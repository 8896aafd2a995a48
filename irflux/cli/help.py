"""A command's help: an example, and then its options in groups."""

from typing import Any

from typer.core import TyperCommand

from irflux.settings.headings import HEADINGS

EXAMPLES = {
    "flux": "run.seq flux.zarr --pixel-size 0.5mm --material peek --start auto --noise auto",
    "view": "run.seq",
    "report": "flux.zarr report.html",
    "export": "flux.zarr frame.pdf --frames 2.4s --size 12x8cm",
    "quantities": "flux.zarr numbers.csv --window 2s:4s --region tile=10:30,40:90",
    "batch": '"runs/*.seq" --out results --config run.toml',
    "htc": "run.seq h.zarr --pixel-size 0.5mm --material peek --gas-temperature 450K",
    "fit-wall": "run.seq fitted.toml --config run.toml --vary surface_h --fit-start 2.5s",
    "pose": "run.seq pose.png --config cone.toml",
    "plan": "--material peek --duration 12s --wavelength 5mm",
    "simulate": "flux.npy kelvin.zarr --unit W/m2 --fps 50 --pixel-size 1mm --material peek",
    "ingest": "run.seq kelvin.zarr --emissivity 0.95",
    "gauge": "log.csv flux.csv --material macor --start auto",
    "phosphor": "decays.csv fits.csv",
    "info": "run.seq",
    "demo": "--cone",
    "selftest": "--backend cpu",
}
_WIDEST_FLAG = 34


class GroupedCommand(TyperCommand):
    def format_help_text(self, ctx: Any, formatter: Any) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Example"):
            formatter.write(f"  irflux {self.name} {EXAMPLES[str(self.name)]}\n")

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", *HEADINGS, "Options")
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records, col_max=_WIDEST_FLAG)
