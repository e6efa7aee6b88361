"""The usual names of columns, in English and Spanish, and a few in other languages."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from ambulance_gym.building.tables.text import folded, squeezed, words


def _set(text: str) -> frozenset[str]:
    return frozenset(map(folded, text.split()))


# A name may be written as one word or several: `onscene` also matches `On Scene`.
STAGES = ("dispatch", "en_route", "on_scene", "transport", "hospital", "available")
_LEAVES = _set(
    "depart departed departure departing leave leaves leaving left enroute to from out salida "
    "saida abfahrt enruta encamino"
)
_ARRIVES = _set(
    "arrival arrived arrive arrives arriving at on llegada arribo chegada arrivee ankunft"
)
_STATION = _set("station base quarters home post estacion wache caserne")
_SCENE = _set("scene escena lugar sitio cena lieux einsatzort")
_HOSPITAL = _set("hospital hosp destination dest destino facility hopital krankenhaus")
_PATIENT = _set("patient pt paciente")
_FREE = _set("available avail inservice free disponible libre liberacion frei disponivel")
_CLEAR = _set("clear cleared")
_ENDED = _set("close closed complete completed finished cierre fin")
_SENT = _set(
    "dispatched assigned assignment assign allocated allocation alerted paged toned asignacion"
)
_DISPATCH = _set("dispatch despacho alarmierung")
_MOVING = _set("enroute responding mobile mobilised mobilized enruta encamino ausgeruckt")
_CARRIES = _set("transport transporting transported conveyed conveying traslado transporte")
_NO_STAGE = _set(
    "cancel canceled cancelled handover transfer acknowledged ack staged staging dispatchnotified "
    "received receipt psap"
)
SURE, LIKELY, DOUBTFUL = range(3)
# The first rule of whose every set a header has a word: the stages that it may be, and how surely.
_STAGE_RULES: tuple[tuple[tuple[frozenset[str], ...], tuple[str, ...], int], ...] = (
    ((_FREE,), ("available",), SURE),
    ((_NO_STAGE,), (), SURE),
    ((_CLEAR, _SCENE), ("available", "transport"), DOUBTFUL),
    ((_CLEAR,), ("available",), SURE),
    ((_ENDED,), ("available",), LIKELY),
    ((_STATION, _LEAVES - {"to"}, _set("tostation tobase toquarters topost")), (), SURE),
    ((_STATION, _LEAVES - {"to"}), ("en_route",), SURE),
    ((_STATION, _SENT | _DISPATCH), ("dispatch",), LIKELY),
    ((_STATION,), (), SURE),
    ((_HOSPITAL, _ARRIVES - {"at", "on"}), ("hospital",), SURE),
    ((_HOSPITAL, _set("to enroute enruta encamino for") | _CARRIES | _SCENE), ("transport",), SURE),
    ((_HOSPITAL, _LEAVES), ("available", "transport"), DOUBTFUL),
    ((_HOSPITAL,), ("hospital",), SURE),
    ((_CARRIES, _ARRIVES - {"at", "on"}), ("hospital",), LIKELY),
    ((_CARRIES,), ("transport",), SURE),
    ((_SCENE, _ARRIVES - {"at", "on"}), ("on_scene",), SURE),
    ((_SCENE, _SENT | _DISPATCH), ("dispatch",), SURE),
    ((_SCENE, _set("to for") | _MOVING), ("en_route",), SURE),
    ((_SCENE, _LEAVES), ("transport",), SURE),
    ((_SCENE,), ("on_scene",), SURE),
    ((_PATIENT, _ARRIVES | {"contact"}), ("on_scene", "hospital"), DOUBTFUL),
    ((_ARRIVES - {"at", "on"},), ("on_scene", "hospital"), LIKELY),
    ((_SENT | {"unitnotified"},), ("dispatch",), SURE),
    ((_MOVING,), ("en_route", "transport"), SURE),
    ((_DISPATCH,), ("dispatch",), LIKELY),
    ((_set("response activation") | _LEAVES - {"to", "from"},), ("en_route", "transport"), LIKELY),
)

NAMES = {
    "time": _set(
        "time date datetime timestamp dttm dt ts when received created reported opened occurred "
        "called fecha fechahora hora recepcion data datum zeit heure "
        "日時 日付 時刻 時間 时间 日期 일시 дата время"
    ),
    "clock": _set(
        "time clock hour hours hr hh hhmm hora horas heure uhrzeit zeit received "
        "時刻 時間 时间 время"
    ),
    "minute": _set("minute minutes min minuto minutos"),
    "second": _set("second seconds sec segundo segundos"),
    "year": _set("year yr yyyy ano anio aa"),
    "month": _set("month mes mm"),
    "day": _set("day dd dia"),
    "lat": _set(
        "lat latitude latitud breitengrad y ycoord coordy northing northings hochwert "
        "緯度 纬度 위도 широта"
    ),
    "lon": _set(
        "lon lng long longitude longitud langengrad x xcoord coordx easting eastings rechtswert "
        "経度 經度 经度 경도 долгота"
    ),
    "place": _set(
        "location point position coordinates coords geometry geom wkt shape geolocation geopoint "
        "latlon latlng latlong lonlat lnglat gps place ubicacion coordenadas posicion punto "
        "localizacion lugar"
    ),
    "priority": _set(
        "priority triage severity acuity urgency category prioridad triaje gravedad urgencia "
        "prioridade priorite"
    ),
    "call": _set(
        "call incident inc event case cad run job mission ticket llamada incidente evento caso "
        "accidente servicio einsatz intervention ocorrencia"
    ),
    "unit": _set("unit vehicle ambulance apparatus callsign unidad vehiculo ambulancia movil"),
    "name": _set(
        "name nombre nome nom facility station stnid estacion base hospital label title id code"
    ),
    "area": _set(
        "area zone postcode postal zip zipcode district tract ward beat sector borough town city "
        "neighborhood neighbourhood municipality county geoid lsoa msoa zona barrio localidad"
    ),
    "capacity": _set("capacity capacidad"),
    "ambulances": _set("ambulances vehicles ambulancias vehiculos"),
}
NUMBER = _set("id number num no nr nbr key ref reference numero nro codigo cod code folio")
RECEIVED = _set("received receipt psap recepcion recibida 覚知 入電")
OF_THE_CALL = NAMES["call"] | _set("created reported scene pickup alarm")
OF_THE_RECORD = _set(
    "updated update modified edited edit loaded export exported asof actualizacion"
)
OF_SOMETHING_ELSE = OF_THE_RECORD | _set(
    "station hospital destination unit vehicle ambulance base estacion destino unidad birth dob "
    "nacimiento watch shift week weekday semana"
)
_OF_STAGES = frozenset().union(*(each for sets, _, _ in _STAGE_RULES for each in sets))
_SMALL_WORDS = _set("and of on at to for from out en final original ems first by")
_VOCABULARY = (
    _OF_STAGES.union(*NAMES.values(), NUMBER, OF_THE_CALL, OF_SOMETHING_ELSE) - _SMALL_WORDS
)
_NOT_LATIN = [word for word in _VOCABULARY if not word.isascii()]
# Longest first, to take apart headers that were written in one case with no spaces.
_PIECE = re.compile("|".join(sorted(_VOCABULARY | _SMALL_WORDS, key=len)[::-1]))


@lru_cache(maxsize=4096)
def terms(header: str) -> frozenset[str]:
    """The header's words, and each two and three neighbours joined."""
    parts: list[str] = []
    for word in words(header):
        pieces = _PIECE.findall(word)
        parts += pieces if "".join(pieces) == word else [word]
    return frozenset(
        "".join(parts[start : start + count]) for count in (1, 2, 3) for start in range(len(parts))
    ) | {word for word in _NOT_LATIN if not header.isascii() and word in folded(header[:200])}


def known_with(mentioned: Iterable[str]) -> Callable[[str], bool]:
    """Whether a header is one that the user has mentioned, or has a usual word."""
    named = {squeezed(str(name)) for name in mentioned}
    return lambda header: bool(terms(header) & _VOCABULARY) or squeezed(header[:200]) in named


def stages_of(header: str) -> tuple[tuple[str, ...], int]:
    """The stages that it may time, the likeliest first, and how sure that one is."""
    found = terms(header)
    rules = (rule[1:] for rule in _STAGE_RULES if all(found & each for each in rule[0]))
    return next(rules, ((), SURE))


def stage_of(header: str) -> str | None:
    return next(iter(stages_of(header)[0]), None)


def is_only_a_stage(header: str) -> bool:
    """As `On Scene` is, and `Scene ZIP` is not."""
    return set(words(header)) <= _OF_STAGES


def closeness(header: str, role: str) -> int:
    """How surely a header that has one of the role's names is about the call itself."""
    found = terms(header)
    is_exact = "".join(words(header)) in NAMES[role]
    is_the_calls = is_exact or bool(found & OF_THE_CALL)
    return 2 * bool(found & RECEIVED) + is_the_calls - 4 * bool(found & OF_SOMETHING_ELSE)


def candidates(header: list[str], role: str) -> list[int]:
    """The columns that have one of the role's names, the likeliest first."""
    named = [index for index, name in enumerate(header) if terms(name) & NAMES[role]]
    return sorted(named, key=lambda index: -closeness(header[index], role))
