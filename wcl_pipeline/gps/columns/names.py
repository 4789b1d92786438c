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
_NUMBER = "(?:id|no|nr|num|number|code|ref|key|plate)?"
_LABEL = "(?:name|label)"  # It is for passengers, and may be empty or be the route's.
_SPEED = "(?:gps|vehicle)?(?:speeds?|spd|velocity|速度|车速|geschwindigkeit|vitesse|velocidade?)"
_ASIDE = "(?:deg|degrees?|dd|wgs84|gcj02|bd09|utc|local|iso|s|ms|us|ns|sec|seconds|m|e|n)*"

# For each role, patterns of the whole name without spaces, from the surest to the least sure.
_PATTERNS = {
    "vehicle": (
        f"(?:id|vehicle)?(?:{_FLEET}){_NUMBER}|vid|vin|车牌号?码?|(?:出租)?车辆?(?:id|编号|号|标识|代码)|車牌號?碼?",
        f"(?:vehicle)?(?:{_FLEET}){_LABEL}|registration|kennzeichen|matricula|immatriculation|medallion",
        f"(?:{_DEVICE})(?:{_NUMBER}|{_LABEL})|imei|uid|(?:设备|终端|司机)(?:id|编号|号)",
        f".+(?:{_FLEET}|{_DEVICE})(?:id|no|number)",
        "id|编号",
        "(?:trip|track|traj|trajectory|trace|order|journey)(?:id|no)?|订单(?:id|编号|号)",
    ),
    "time": (
        f"(?:gps|fix|position)(?:date)?time(?:stamp)?{_ASIDE}|(?:gps|定位)时间",
        f"(?:vehicle|location|vehicleposition)(?:date)?time(?:stamp)?{_ASIDE}|recordedattime",
        f"(?:utc|local|unix|epoch)?(?:time|timestamp|datetime|dateandtime|ts|t|epoch){_ASIDE}|(?:日期)?(?:时间|時間)戳?",
        "zeit|uhrzeit|zeitstempel|heure|horodatage|hora|fechahora|datahora|recordedat|时刻",
        ".*(?:time|时间|時間).*|.+(?:edat|ts)|utc|last(?:update|seen|report|fix).*",
    ),
    "date": (f"(?:gps)?(?:date|day){_ASIDE}|日期|datum|fecha|data", ".*(?:date|日期).*"),
    "lon": (
        f"(?:gps|position)?(?:lon|lng|long|longitude|longitud|经度|經度|langengrad|lange){_ASIDE}",
        f"(?:x|easting){_ASIDE}",
    ),
    "lat": (
        f"(?:gps|position)?(?:lat|latitude|latitud|纬度|緯度|breitengrad|breite){_ASIDE}",
        f"(?:y|northing){_ASIDE}",
    ),
    "position": (
        "(?:geometry)?coordinates?|coords?|position|location|point|geom|geometry|thegeom|wkt|polyline|坐标|位置|经纬度"
        "|(?:lon|lng|long)lat|lat(?:lon|lng|long)",
    ),
    "speed": (f"{_SPEED}(?:{'|'.join(_UNITS.values()).replace(' ?', '').replace(' ', '')})?", f"{_SPEED}.*"),
}
# Failing those, one word of a longer name.
_WORDS = {"lon": r"\b(?:lon|lng|longitude|x)\b|经度", "lat": r"\b(?:lat|latitude|y)\b|纬度", "speed": r"\bspeed\b"}
ROW_NUMBER_RANK = 4
_PLAIN_TIME_RANK = 2
# A speed with one of these words is not the vehicle's at the moment of the fix.
_OTHER_SPEED = re.compile(
    r"limit|\blim\b|\bmax|max\b|\bmin(?:imum)?\b|\btop\b|avg|average|mean|median|posted|legal|allowed|permitted"
    r"|over ?speed|speeding|excess|threshold|free ?flow|\bwind|engine|rpm|\bfan\b|vertical|accura|\bacc\b|err"
    r"|\bunits?\b|source|alarm|alert|begrenz|hochst|zulassig|durchschnitt|moyenne|\bmedia\b|限|最高|最大|平均|超速"
)
# A time with one of these is when a fix was fetched or stored, or that of something else.
_OTHER_TIME = re.compile(
    r"poll|feed|header|fetch|download|scrap|crawl|request|response|retriev|extract|archiv|snapshot|server|receiv|recv"
    r"|insert|ingest|import|upload|creat|stor|start|\bend|sched|arriv|depart|expir|valid|stop|mov|status|chang|ignition"
    r"|接收|入库|上传|系统"
)


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """Lower-case words without accents or punctuation."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).lower()))


@lru_cache(maxsize=4096)
def rank(name: str, role: str) -> int | None:
    """0 for a name that surely has this role, more for a less sure one, None for one that does not."""
    bare = words(re.sub(r"[(\[（].*", "", name[:200])).replace(" ", "")
    if role == "speed" and _OTHER_SPEED.search(words(name)):
        return None
    for place, pattern in enumerate(_PATTERNS[role]):
        if re.fullmatch(pattern, bare):
            return len(_PATTERNS[role]) if role == "time" and _OTHER_TIME.search(words(name)) else place
    if role in _WORDS and re.search(_WORDS[role], words(name)):
        return len(_PATTERNS[role])
    return None


def is_time_of_fix(name: str) -> bool:
    return rank(name, "time") in range(_PLAIN_TIME_RANK)


def may_be_time_of_fix(name: str) -> bool:
    return rank(name, "time") in range(len(_PATTERNS["time"]))


def is_mean_speed(name: str) -> bool:
    return bool(re.search(r"(?:avg|average|mean) ?speed|speed ?(?:avg|average|mean)|平均速度", words(name)))


def is_sure_vehicle(name: str) -> bool:
    return rank(name, "vehicle") in range(ROW_NUMBER_RANK)


def says_angle(name: str) -> bool:
    """As opposed to `x` and `y`, which may be metres."""
    return bool(re.search(r"lat|lon|lng|[经經纬緯]度|breite|lange", words(name)))


def says_hemisphere(name: str) -> bool:
    return bool(
        re.search(r"hemi|^(?:n ?s|e ?w|north ?south|east ?west)\b|^(?:gps )?(?:lat|lon|lng)|[南东][北西]", words(name))
    )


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
