"""Other languages' words in dates. They are those of Unicode's CLDR 49 (Unicode licence v3), as Babel 2.19 has them.

Words for the halves of the day are the abbreviated and wide forms of 74 languages, in lower case and without dots or
spaces. Months, from 21 languages, are cut to the shortest beginning of three letters or more that tells them apart.
"""

_AM = (
    "ص am ap damanhã de dop eparadites fh fm mat matin pd pg priekšp priekšpusdienā priešpiet prijepodne rn "
    "sa to vm yb öö πμ ам апоўначы дп преподне претпл пријеподне таңкы то тң үө تد قبل‌ازظهر قظ पूर्वाह्न "
    "පෙව ก่อนเที่ยง ກ່ອນທ່ຽງ နံနက် ጥዋት ᠦ᠂ᠥ 上午 午前 오전 𐐰𐑋 𐑨𐑥 "
)
_PM = (
    "م ch datarde du eh em epasdites in ip md nm odp pm pop popiet popodne ptg pēcp pēcpusdienā soir tk yh "
    "ös μμ апоўдні пм попл поподне послијеподне пп тк түштөнкийинки үх بظ بعدازظهر تك अपराह्न පව "
    "หลังเที่ยง ຫຼັງທ່ຽງ ညနေ ከሰዓት ᠦ᠂ᠬᠣ 下午 午後 오후 𐐹𐑋 𐑐𐑥 "
)
_MONTHS = (
    "ene gen ian jan led oca sty tam ιαν січ янв",
    "feb fev fév hel lut úno şub φεβ лют фев",
    "bře maa mar marc mare mars mart marz març mrt már mär μάρ μαρ бер мар",
    "abr apr avr dub huh kwi nis ápr απρ апр кві",
    "kvě mag mai maj may mei máj tou μάι май мая тра",
    "cze giu haz iun juin jun jún kes červen červn čvn ιουν ιούν июн чер",
    "hei iul juil jul júl lip lug tem červenc červene čvc ιουλ ιούλ июл лип",
    "ago agu aoû aug ağu elo sie srp αυγ αύγ авг сер",
    "eyl sep set syy sze wrz zář σεπ вер сен",
    "eki lok oct okt ott out paź říj οκτ жов окт",
    "kas lis marr noi nov νοέ νοε лис ноя",
    "ara dec des dez dic déc gru jou pro δεκ гру дек",
)
HALF_DAYS = dict.fromkeys(_AM.split(), "am") | dict.fromkeys(_PM.split(), "pm")
MONTHS = {start: month for month, starts in enumerate(_MONTHS, start=1) for start in starts.split()}
