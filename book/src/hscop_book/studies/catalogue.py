"""The fourteen tables of the paper's experiments: their files, classes and credits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One table. A class's code is its place in `classes`. Only a download has a `sha256`."""

    title: str
    credit: str
    file: str
    classes: tuple[str, ...]
    label_column: str = "class"
    sha256: str | None = None

    @property
    def bundled(self) -> bool:
        return self.sha256 is None


def _uci(creators: str, doi_suffix: str) -> str:
    return f"{creators}; UCI, doi:10.24432/{doi_suffix}"


def _fish(classes: tuple[str, ...]) -> Entry:
    return Entry(
        "Fish species sampling data",
        "Kaggle; licence unconfirmed",
        "fish_data.csv",
        classes,
        label_column="species",
        sha256="c9f48665cd16c3f33a13d30117d34c95c2dc040d1960ab1c5144f23dffdfd1eb",
    )


_SPECIES = (
    "Setipinna taty",
    "Anabas testudineus",
    "Pethia conchonius",
    "Otolithoides biauritus",
    "Polynemus paradiseus",
    "Sillaginopsis panijus",
    "Otolithoides pama",
    "Puntius lateristriga",
    "Coilia dussumieri",
)

CATALOGUE = {
    ("score", "vehi"): Entry(
        "Statlog Vehicle Silhouettes",
        _uci("Mowforth and Shepherd, Turing Institute, Glasgow", "C5HG6N"),
        "score-vehi.csv",
        ("opel", "saab", "bus", "van"),
    ),
    ("score", "wine"): Entry(
        "Wine Quality (red)",
        _uci("Cortez, Cerdeira, Almeida, Matos and Reis", "C56S3T"),
        "score-wine.csv",
        ("low", "medium", "high"),
    ),
    ("score", "segm"): Entry(
        "Image Segmentation",
        _uci("Vision Group, University of Massachusetts", "C5GP4N"),
        "score-segm.csv",
        ("brickface", "sky", "foliage", "cement", "window", "path", "grass"),
    ),
    ("score", "fish"): _fish(_SPECIES),
    ("score", "wave"): Entry(
        "Waveform (version 1)",
        _uci("Breiman and Stone", "C5CS3C"),
        "waveform.csv",
        ("0", "1", "2"),
        label_column="Class",
        sha256="4ae9620212ebeba8392c9da94eb52876029336145799e329a1bf488c3ad1e3b1",
    ),
    ("score", "robo"): Entry(
        "Wall-Following Robot Navigation (2 sensors)",
        _uci("Freire, Veloso and Barreto", "C57C8W"),
        "robot_2.csv",
        ("Move-Forward", "Sharp-Right-Turn", "Slight-Right-Turn", "Slight-Left-Turn"),
        label_column="Class",
        sha256="fa267c907e0c37a00accbd9a45b0043ecb9e7e5e42afb61f1984ccf60cf368f5",
    ),
    ("tree", "wine"): Entry(
        "Wine",
        _uci("Aeberhard and Forina", "C5PC7J"),
        "tree-wine.csv",
        ("cultivar 1", "cultivar 2", "cultivar 3"),
    ),
    ("tree", "nwth"): Entry(
        "Thyroid Disease (new-thyroid)",
        _uci("Quinlan", "C5D010"),
        "tree-nwth.csv",
        ("normal", "hyperthyroid", "hypothyroid"),
    ),
    ("tree", "htds"): Entry(
        "Heart Disease (Cleveland)",
        _uci("Janosi, Steinbrunn, Pfisterer and Detrano", "C52P4X"),
        "tree-htds.csv",
        ("absent", "grade 1", "grade 2", "grade 3", "grade 4"),
    ),
    ("tree", "dmtl"): Entry(
        "Dermatology",
        _uci("Ilter and Güvenir", "C5FK5P"),
        "tree-dmtl.csv",
        (
            "psoriasis",
            "seborrheic dermatitis",
            "lichen planus",
            "pityriasis rosea",
            "chronic dermatitis",
            "pityriasis rubra pilaris",
        ),
    ),
    ("tree", "blsc"): Entry(
        "Balance Scale",
        _uci("Siegler", "C5488X"),
        "tree-blsc.csv",
        ("left", "balanced", "right"),
    ),
    ("tree", "ctmc"): Entry(
        "Contraceptive Method Choice",
        _uci("Lim", "C59W2D"),
        "tree-ctmc.csv",
        ("no use", "long-term", "short-term"),
    ),
    ("tree", "ceva"): Entry(
        "Car Evaluation",
        _uci("Bohanec", "C5JP48"),
        "tree-ceva.csv",
        ("unacc", "acc", "good", "vgood"),
    ),
    ("tree", "fish"): _fish(tuple(sorted(_SPECIES))),
}
