"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

_UNITS = {
    "km/h": r"km ?h|kph|kmph|km hr|km per h(?:our)?|公里 ?小?时|千米 ?小?时",
    "mph": r"mph|mi h",
    "knots": r"knots?|kn|kts?",
    "m/s": r"mps|m ?s|m sec|米 秒",
}
_FLEET = "vehicle|veh|taxi|cab|car|bus|truck|plate|licen[sc]eplate|numberplate|fahrzeug|vehicule|vehiculo|veiculo"
_DEVICE = "entity|agent|device|unit|asset|tracker|terminal|object|probe|driver|user"
_NUMBER = "(?:id|no|nr|num|number|name|code|ref|key|label|plate)?"
_ASIDE = "(?:deg|degrees?|dd|wgs84|gcj02|bd09|utc|local|iso|s|ms|us|ns|sec|seconds|m|e|n)*"

# For each role, patterns of the whole name without spaces, from the surest to the least sure.
_PATTERNS = {
    "vehicle": (
        f"(?:id)?(?:{_FLEET}){_NUMBER}|vid|vin|车牌号?码?|(?:出租)?车辆?(?:id|编号|号|标识|代码)|車牌號?碼?",
        "registration|kennzeichen|matricula|immatriculation|medallion",
        f"(?:{_DEVICE}){_NUMBER}|imei|uid|(?:设备|终端|司机)(?:id|编号|号)",
        f".+(?:{_FLEET}|{_DEVICE})(?:id|no|number)",
        "id|编号",
        "(?:trip|track|traj|trajectory|trace|order|journey)(?:id|no)?|订单(?:id|编号|号)",
    ),
    "time": (
        f"(?:gps|fix|position)(?:date)?time(?:stamp)?{_ASIDE}|(?:gps|定位)时间",
        f"(?:utc|local|unix|epoch)?(?:time|timestamp|datetime|dateandtime|ts|t|epoch){_ASIDE}|(?:日期)?(?:时间|時間)戳?",
        "zeit|uhrzeit|zeitstempel|heure|horodatage|hora|fechahora|datahora|recordedat|时刻",
        ".*(?:time|时间|時間).*|.+(?:edat|ts)|utc",
    ),
    "date": (f"(?:gps)?(?:date|day){_ASIDE}|日期|datum|fecha|data", ".*(?:date|日期).*"),
    "lon": (
        f"(?:gps)?(?:lon|lng|long|longitude|longitud|经度|經度|langengrad|lange){_ASIDE}",
        f"(?:x|easting){_ASIDE}",
    ),
    "lat": (f"(?:gps)?(?:lat|latitude|latitud|纬度|緯度|breitengrad|breite){_ASIDE}", f"(?:y|northing){_ASIDE}"),
    "position": (
        "(?:geometry)?coordinates?|coords?|position|location|point|geom|geometry|thegeom|wkt|polyline|坐标|位置|经纬度"
        "|(?:lon|lng|long)lat|lat(?:lon|lng|long)",
    ),
    "speed": ("(?:gps|vehicle)?(?:speeds?|spd|velocity|速度|车速|geschwindigkeit|vitesse|velocidade?).*",),
}
# Failing those, one word of a longer name.
_WORDS = {"lon": r"\b(?:lon|lng|longitude|x)\b|经度", "lat": r"\b(?:lat|latitude|y)\b|纬度", "speed": r"\bspeed\b"}
ROW_NUMBER_RANK = 4


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Lower-case words without accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).lower()))


@lru_cache(maxsize=4096)
def rank(name: str, role: str) -> int | None:
    """0 for a name that surely has this role, more for a less sure one, None for one that does not."""
    bare = words(re.sub(r"[(\[（].*", "", name[:200])).replace(" ", "")
    for place, pattern in enumerate(_PATTERNS[role]):
        if re.fullmatch(pattern, bare):
            return place
    if role in _WORDS and re.search(_WORDS[role], words(name)):
        return len(_PATTERNS[role])
    return None


def is_header(fields: list[str]) -> bool:
    """Whether these are the names of a position and of something more."""
    roles = {role for field in fields if field for role in _PATTERNS if rank(field, role) is not None}
    return sum(map(bool, fields)) > 1 and ({"lon", "lat"} <= roles or {"position", "time"} <= roles)


def speed_unit(name: str) -> str | None:
    return next(
        (unit for unit, pattern in _UNITS.items() if re.search(rf"(?:\b|speed)(?:{pattern})$", words(name))), None
    )


def says_utc(name: str) -> bool:
    return bool(re.search(r"\b(?:utc|gmt)(?![ ]?\d)", words(name)))


def hours_east(name: str) -> int | None:
    """The offset in a name such as `Time (UTC+8)`, if it is whole hours and not zero."""
    found = re.search(r"(?i)(?:utc|gmt) ?([+-](?:0?[1-9]|1[0-2]))(?::?00)?(?![\d:.])", name)
    return int(found[1]) if found else None


def says_lat_first(name: str) -> bool:
    return bool(re.search(r"lat.*(?:lon|lng)", words(name)))
