# Prints the name of each check of the hubverse's R tools that a hub fails, and why.
# Arguments: the hub, and a forecast in it.
hub <- commandArgs(trailingOnly = TRUE)[1]
forecast <- commandArgs(trailingOnly = TRUE)[2]

report <- function(name, code) {
  tryCatch(
    suppressWarnings(suppressMessages(code)),
    error = function(error) cat("FAILED", paste0(name, ":"), gsub("\n", " ", conditionMessage(error)), "\n")
  )
  invisible()
}

require_passes <- function(checks) {
  for (name in names(checks)) {
    if (hubValidations::not_pass(checks[[name]])) stop(name, " ", checks[[name]]$message)
  }
}

report("config", stopifnot(unlist(hubAdmin::validate_hub_config(hub))))
report("forecast", require_passes(hubValidations::validate_model_data(hub, forecast)))

for (kind in c("time-series", "oracle-output")) {
  files <- list.files(file.path(hub, "target-data"), recursive = TRUE)
  files <- files[startsWith(files, kind)]
  if (length(files) == 0) next
  connect <- if (kind == "time-series") {
    hubData::connect_target_timeseries
  } else {
    hubData::connect_target_oracle_output
  }
  report(paste("read", kind), dplyr::collect(connect(hub)))
  report(paste("dataset", kind), require_passes(hubValidations::validate_target_dataset(hub, kind)))
  report(paste("file", kind), require_passes(hubValidations::validate_target_data(
    hub, files[1], kind,
    date_col = intersect(c("target_end_date", "date"), names(connect(hub)))[1],
    allow_extra_dates = TRUE
  )))
}
