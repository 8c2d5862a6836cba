package logs

import (
	"errors"
	"regexp"
	"strings"
)

// remedies gives the flag for each remedy that package logfile suggests.
var remedies = strings.NewReplacer(
	"set the sign", "set -sign",
	"leave the sign unset", "leave -sign out",
	"set the time unit", "set -time-unit",
	"set the current unit", "set -current-unit",
	"set the voltage unit", "set -voltage-unit",
	"set the date order", "set -date-order",
	"set the period", "set -period",
	"name the time column", "set -time-column",
	"name the current column", "set -current-column",
	"name the voltage column", "set -voltage-column",
	"name the temperature column", "set -temperature-column",
	"name the mode column", "set -mode-column",
	"choose the battery", "choose with -battery",
	"choose one", "choose one with -sheet",
	", or a longer look-ahead", "",
	"columns by number", "columns by number, with -time-column, -current-column and -voltage-column",
)

var (
	quoted  = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	missing = regexp.MustCompile(`(?:no|for the) (time|current|voltage|temperature|mode)\b`)
)

// nameFlags puts flags in place of remedies. It leaves paths and quoted text as they are.
func nameFlags(text string, paths []string) string {
	var result strings.Builder
	for _, path := range paths {
		if rest, found := strings.CutPrefix(text, path+": "); found {
			result.WriteString(path + ": ")
			text = rest
			break
		}
	}
	var flags []string
	for _, match := range missing.FindAllStringSubmatch(quoted.ReplaceAllString(text, ""), -1) {
		flags = append(flags, "-"+match[1]+"-column")
	}
	literals := quoted.FindAllString(text, -1)
	for i, prose := range quoted.Split(text, -1) {
		if len(flags) > 0 {
			prose = strings.Replace(prose, "give its name", "give its name with "+strings.Join(flags, " and "), 1)
		}
		if result.WriteString(remedies.Replace(prose)); i < len(literals) {
			result.WriteString(literals[i])
		}
	}
	return result.String()
}

// explain words an error of package logfile for the command line, after place.
func explain(place string, paths []string, err error) error {
	if err == nil {
		return nil
	}
	return errors.New(place + nameFlags(strings.TrimPrefix(err.Error(), "logfile: "), paths))
}
