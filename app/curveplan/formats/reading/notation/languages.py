"""Other languages' words in headings and dates. Those in dates are from Unicode's CLDR 49 (Unicode licence v3).

As Babel 2.19 has them, words for the halves of the day are the abbreviated and wide forms of 74 languages,
in lower case and without dots or spaces. Months, from 21 languages, are cut to the shortest beginning of three letters
or more that tells them apart.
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
# With the narrow forms of English and German, and the Chinese for early morning and evening.
HALF_DAYS = dict.fromkeys([*_AM.split(), "a", "vorm", "凌晨"], "am")
HALF_DAYS |= dict.fromkeys([*_PM.split(), "p", "nachm", "晚上"], "pm")
MONTHS = {start: month for month, starts in enumerate(_MONTHS, start=1) for start in starts.split()}

# German, French, Spanish, Portuguese, Italian and Dutch, without accents. None is also a lab's word in English.
_FOREIGN = {
    "run": "lauf essai",
    "chamber": "kammer klimakammer klimaschrank inkubator etuve incubateur camara incubadora",
    "treatment": "behandlung traitement tratamiento tratamento trattamento behandeling",
    "dish": "schale petrischale boite placa piastra schaal",
    "replicate": "wiederholung repetition repeticion repeticao replica herhaling",
    "individual": "tier individuum individu individuo dier inseto insecto",
    "sex": "geschlecht sexe sexo sesso geslacht",
    "diet": "futter dieta",
    "species": "espece especie specie soort",
    "stage": "stadium stade estadio stadio",
    "status": "zustand etat estado stato",
    "notes": "bemerkung bemerkungen remarques observaciones observacoes notas opmerkingen",
    "excluded": "ausschluss ausgeschlossen exclu excluido escluso uitgesloten",
    "time": "zeit uhrzeit temps tiempo tijd",
    "date": "datum fecha",
    "year": "jahr annee ano anno jaar",
    "month": "monat mois mese maand",
    "weeks": "wochen semaines semanas",
    "day": "jour giorno",
    "days": "tage jours dias giorni dagen",
    "hour": "stunde heure hora",
    "hours": "stunden heures horas",
    "minutes": "minuten minutos",
    "seconds": "sek sekunden secondes segundos",
    "start": "ansatz beginn debut inicio inizio",
    "laid": "eiablage ponte puesta postura",
    "sown": "aussaat gesat semis semees siembra sembradas semeadura semina gezaaid",
    "seeds": "samen graines semillas sementes zaden",
    "eggs": "eier oeufs huevos ovos uova eieren",
    "number": "anzahl numero aantal",
    "germinated": "gekeimt keimung germees germinadas germinacion germinacao germinati gekiemd",
    "hatched": "schlupf geschlupft eclos eclosao eclosionados schiusa uitgekomen",
    "pupated": "verpuppt verpuppung nymphose impupamento verpopt",
    "adult": "imago sfarfallamento volwassen",
    "dead": "tod tote gestorben todesdatum sterbedatum mort morte morts morto mortos deces decesso muerte muerto "
    "muerta muertos muertas dood gestorven",
    "alive": "lebend lebt vivant vivante vivants vivo viva vivos vivas levend",
    "lifespan": "lebensdauer longevite longevidad longevidade levensduur",
    "lost": "verloren entkommen perdu perdido",
    "not": "nicht kein keine pas nao niet",
}
ENGLISH = {word: english for english, words in _FOREIGN.items() for word in words.split()}
