# The words that times are spelt with.

month_names <- list(
  en = month.name, de = "januar februar m\u00e4rz april mai juni juli august september oktober november dezember",
  fr = "janvier f\u00e9vrier mars avril mai juin juillet ao\u00fbt septembre octobre novembre d\u00e9cembre",
  es = "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
  it = "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
  pt = "janeiro fevereiro mar\u00e7o abril maio junho julho agosto setembro outubro novembro dezembro",
  nl = "januari februari maart april mei juni juli augustus september oktober november december",
  sv = "januari februari mars april maj juni juli augusti september oktober november december",
  no = "j\u00e4nner fevrier marts april mai juni juli aout september oktober november desember",
  fi = paste(
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kes\u00e4kuu hein\u00e4kuu",
    "elokuu syyskuu lokakuu marraskuu joulukuu"
  ),
  pl = paste(
    "stycze\u0144 luty marzec kwiecie\u0144 maj czerwiec lipiec",
    "sierpie\u0144 wrzesie\u0144 pa\u017adziernik listopad grudzie\u0144"
  ),
  short = "jan feb mrt apr may jun jul aug sep okt nov dez", other = "jan feb mrz apr may jun jul aug sept oct nov dec"
)

# The words for a quarter, a half-year and a month, and those that add nothing.
period_words <- c(
  q = paste0(
    "q|qtr|quarter|quartal|k|kv|kw|kvartal|kvartalet|kwartaal|",
    "kwarta\u0142|t|tr|trim|trimestre|trimester|vj|nelj\u00e4nnes"
  ),
  h = "h|hy|half|halfyear|hj|halbjahr|halfjaar|halv\u00e5r|s|sem|semestre|semester", m = "m|mm|month|monat|mois|mes"
)

filler_words <- "of|de|del|year|jahr|jj|fy|cy"

# A letter or sign that marks a figure or a period as provisional, revised or estimated.
provisional_mark <- paste0(
  "(?i)\\s*([*\u2020\u2021]+|[(\\[](p|r|e|b|u|v|prov\\w*\\.?|prel\\w*\\.?|rev\\w*\\.?|note \\d+)[])]|",
  "(?<=[0-9])\\s?[pr]|\\s[ebu]|\\sprovisional)$"
)
