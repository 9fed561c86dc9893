package read

import (
	"regexp"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll/examples/internal/cli"
	"github.com/gridpoll/gridpoll/internal/suggest"
	"github.com/gridpoll/gridpoll/meters"
)

var (
	nativeAddress = regexp.MustCompile(`(?i)^(HR|REG|IR|COIL|DI|AI|BI|DBI|BC|FBC|AO|BO|IOA):`)
	endpointLike  = regexp.MustCompile(`(?i)^(/dev/.*|com\d+:?|[\w.:\[\]-]+:\d+(\?.*)?|\d+(\.\d+){3})$`)
)

// names turns the words of a command into quantities. It catches a misspelt one,
// which would only read as unsupported.
func names(words []string, targets []cli.Target) ([]meters.Quantity, error) {
	known, tables := meters.Standard(), map[string]bool{}
	for _, target := range slices.CompactFunc(slices.Clone(targets), func(a, b cli.Target) bool { return a.Label == b.Label }) {
		points, err := target.Device.Points()
		if err != nil {
			return nil, err
		}
		for _, point := range points {
			known, tables[tableOf(point.Address)] = append(known, point.Quantity), true
		}
	}
	var names []meters.Quantity
	for _, word := range words {
		for _, name := range split(word, known) {
			switch isAddress := strings.Contains(name, ":"); {
			case slices.Contains(known, meters.Quantity(name)), nativeAddress.MatchString(name), isAddress && tables[tableOf(name)]:
			case endpointLike.MatchString(name):
				return nil, cli.StrayEndpoint(name)
			case !isAddress:
				return nil, unknown(name, word, known)
			}
			names = append(names, meters.Quantity(name))
		}
	}
	return names, nil
}

// ownRows counts the rows of a user's list that a read without names leaves out.
// Of a list that has no standard quantity, it leaves out none.
func ownRows(target cli.Target) int {
	if target.Device.PointList == nil {
		return 0
	}
	points, _ := target.Device.Points() // names has reported a failure
	standard, own := meters.Standard(), 0
	for _, point := range points {
		if !slices.Contains(standard, point.Quantity) {
			own++
		}
	}
	if own == len(points) {
		return 0
	}
	return own
}

func tableOf(address string) string {
	prefix, _, _ := strings.Cut(address, ":")
	return strings.ToUpper(prefix)
}

// split cuts a word at commas and spaces, unless they belong to a point list's name.
func split(word string, known []meters.Quantity) (names []string) {
	if slices.Contains(known, meters.Quantity(word)) {
		return []string{word}
	}
	for part := range strings.SplitSeq(word, ",") {
		if part = strings.TrimSpace(part); slices.Contains(known, meters.Quantity(part)) {
			names = append(names, part)
		} else {
			names = append(names, strings.Fields(part)...)
		}
	}
	return names
}

// unknown reports a name, or the whole word if that is near a name with spaces.
func unknown(name, word string, known []meters.Quantity) error {
	if strings.Contains(word, " ") && strings.Contains(string(suggest.Nearest(word, known)), " ") {
		name = word
	}
	return cli.Mistake("no quantity %q; the nearest is %q", name, suggest.Nearest(name, known))
}
