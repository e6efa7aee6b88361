"""The usual names of columns, in English and Spanish, with some French, Portuguese and German."""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache

from ambulance_gym.building.tables.text import squeezed, words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# A name may be written as one word or several: `onscene` also matches `On Scene`.
STAGES = {
    "dispatch": _set("dispatch dispatched assigned assignment assign despacho asignacion"),
    "en_route": _set(
        "enroute response responding mobile mobilised mobilized activation salida enruta encamino"
    ),
    "on_scene": _set("onscene atscene scene arrival arrived arrive llegada escena arribo"),
    "transport": _set(
        "transport transporting tohosp tohospital leftscene leavescene departscene departedscene "
        "scenedeparture depart departed traslado transporte salidaescena salidalugar"
    ),
    "hospital": _set("hospital hosp destination destino"),
    "available": _set(
        "available clear cleared close closed inservice free disponible cierre libre liberacion fin"
    ),
}
# `Hospital Arrival` is no arrival on scene, and `Hospital Clear` no arrival at the hospital.
STAGE_PRECEDENCE = ("available", "transport", "hospital", "on_scene", "dispatch", "en_route")

NAMES = STAGES | {
    "time": _set(
        "time date datetime timestamp dttm dt ts when received created reported opened occurred "
        "called fecha fechahora hora recepcion data datum zeit heure"
    ),
    "clock": _set("time clock hour hours hr hh hhmm hora horas heure uhrzeit zeit received"),
    "minute": _set("minute minutes min minuto minutos"),
    "second": _set("second seconds sec segundo segundos"),
    "year": _set("year yr yyyy ano anio aa"),
    "month": _set("month mes mm"),
    "day": _set("day dd dia"),
    "lat": _set("lat latitude latitud breitengrad y ycoord coordy"),
    "lon": _set("lon lng long longitude longitud langengrad x xcoord coordx"),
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
        "call incident inc event case cad run job llamada incidente evento caso accidente servicio"
    ),
    "unit": _set("unit vehicle ambulance apparatus callsign unidad vehiculo ambulancia movil"),
    "name": _set(
        "name nombre nome nom facility station stnid estacion base hospital label title id code"
    ),
    "capacity": _set("capacity capacidad"),
    "ambulances": _set("ambulances vehicles ambulancias vehiculos"),
}
NUMBER = _set("id number num no nr nbr key ref reference numero nro codigo cod code folio")
RECEIVED = _set("received receipt recepcion recibida")
OF_THE_CALL = NAMES["call"] | _set("created reported scene pickup alarm")
OF_SOMETHING_ELSE = _set(
    "station hospital destination unit vehicle ambulance base estacion destino unidad updated "
    "update modified edited edit loaded export exported asof birth dob nacimiento actualizacion "
    "watch shift week weekday semana"
)
_VOCABULARY = frozenset().union(*NAMES.values(), NUMBER, OF_THE_CALL, OF_SOMETHING_ELSE)
# Longest first, to take apart headers that were written in one case with no spaces.
_PIECE = re.compile(
    "|".join(sorted(_VOCABULARY | _set("and of on at to en final original ems"), key=len)[::-1])
)


@lru_cache(maxsize=4096)
def terms(header: str) -> frozenset[str]:
    """The header's words, and each two and three neighbours joined."""
    parts: list[str] = []
    for word in words(header):
        pieces = _PIECE.findall(word)
        parts += pieces if "".join(pieces) == word else [word]
    return frozenset(
        "".join(parts[start : start + count]) for count in (1, 2, 3) for start in range(len(parts))
    )


def known_with(mentioned: Iterable[str]) -> Callable[[str], bool]:
    """Whether a header is one that the user has mentioned, or has a usual word."""
    named = {squeezed(str(name)) for name in mentioned}
    return lambda header: bool(terms(header) & _VOCABULARY) or squeezed(header[:200]) in named


def stage_of(header: str) -> str | None:
    return next((stage for stage in STAGE_PRECEDENCE if terms(header) & STAGES[stage]), None)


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
