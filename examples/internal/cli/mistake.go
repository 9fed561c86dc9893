package cli

import (
	"fmt"
	"slices"
	"strings"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

type mistakeError struct{ error }

func (mistakeError) Is(target error) bool { return target == gridpoll.ErrInvalid }

func (e mistakeError) Unwrap() error { return e.error }

// Mistake reports a mistake in the command or in a file, which exits with [Misuse].
func Mistake(format string, args ...any) error { return mistakeError{fmt.Errorf(format, args...)} }

// StrayEndpoint reports an endpoint that lacks its flag. Left alone, it would have
// a simulated meter pass for the real one.
func StrayEndpoint(word string) error {
	if strings.Contains(word, "@") {
		word = "…" // it may hold a password
	}
	return Mistake("%q looks like an endpoint: put -endpoint before it", word)
}

// StrayModel reports the first word that is a model or a point list, and lacks its flag.
func StrayModel(words []string) error {
	for _, word := range words {
		if lower := strings.ToLower(word); slices.Contains(modelNames(), lower) {
			return Mistake("%q is a model: put -model before it", word)
		} else if strings.HasSuffix(lower, ".csv") {
			return Mistake("%q looks like a point list: put -points before it", word)
		}
	}
	return nil
}

// Choose returns the choice that word spells in any letter case, or a mistake
// that names the nearest. What says what the choices are.
func Choose(what, word string, choices ...string) (string, error) {
	if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, word) }); i >= 0 {
		return choices[i], nil
	}
	return "", Mistake("no %s %q; the nearest is %q (use one of %s)", what, word, suggest.Nearest(word, choices), strings.Join(choices, ", "))
}
