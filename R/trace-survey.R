# A trace's survey: a data frame with a row for each time and location.

check_survey <- function(survey, labels) {
  if (is.null(survey)) {
    return(invisible())
  }
  columns <- c("time", "location", "income", "error", "in_money", "homes")
  if (!is.data.frame(survey) || !all(columns %in% names(survey)) || !all(survey$time %in% labels[[1]]) ||
    !all(survey$location %in% labels[[2]])) {
    stop_argument("The trace's `survey` does not match its times and locations.", remedy = "Add it with add_survey().")
  }
  check_numbers(survey$income, "survey$income", above = TRUE, allow_na = TRUE)
  check_numbers(survey$error, "survey$error", allow_na = TRUE)
}

slice_survey <- function(survey, times) {
  kept <- survey[survey$time %in% times, ]
  if (NROW(kept) > 0) `row.names<-`(kept, NULL)
}

survey_text <- function(survey) {
  survey <- survey[!is.na(survey$income), ]
  if (NROW(survey) == 0) {
    return(character())
  }
  sprintf(
    "Survey: incomes of %s at %s.", count_text(length(unique(survey$location)), "location"),
    list_text(unique(survey$time), quote = FALSE)
  )
}

has_survey <- function(trace) any(!is.na(trace$survey$income))
