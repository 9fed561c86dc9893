package pointlist

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gridpoll/gridpoll"
	"github.com/gridpoll/gridpoll/internal/suggest"
)

const maxProblems = 20

// Problem is something to say about one line of a list.
type Problem struct {
	Line int // from 1; for [New], the row's number; zero if no one line is meant
	Text string
}

// String returns "line 7: " and the text.
func (p Problem) String() string {
	if p.Line == 0 {
		return p.Text
	}
	return fmt.Sprintf("line %d: %s", p.Line, p.Text)
}

// Error says why a list is refused. It matches [gridpoll.ErrInvalid].
type Error struct {
	File     string    // empty unless it comes from [Load]
	Problems []Problem // the first 20
	More     int       // how many others were found
}

// Error gives each problem on a line of its own.
func (e *Error) Error() string {
	prefix := strings.TrimSpace("point list "+e.File) + ": "
	lines := make([]string, len(e.Problems))
	for i, p := range e.Problems {
		lines[i] = prefix + p.String()
	}
	if e.More > 0 {
		lines = append(lines, fmt.Sprintf("%sand %d more", prefix, e.More))
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns [gridpoll.ErrInvalid].
func (e *Error) Unwrap() error { return gridpoll.ErrInvalid }

// problems collects what is wrong with a list.
type problems struct {
	found, repeats []Problem
	more           int
	said           map[string]bool
}

func (p *problems) add(line int, format string, args ...any) {
	if len(p.found) == maxProblems {
		p.more++
		return
	}
	p.found = append(p.found, Problem{line, fmt.Sprintf(format, args...)})
}

// addFault puts the first fault with each cure ahead of those that repeat it, so
// that one common cause does not hide the others. A doubt is said only once.
func (p *problems) addFault(line int, f *fault) {
	switch {
	case f.cure == "" || !p.said[f.cure]:
		if p.said == nil {
			p.said = map[string]bool{}
		}
		p.said[f.cure] = true
		p.add(line, "%s", f)
	case f.severity == inDoubt:
	case len(p.repeats) < maxProblems:
		p.repeats = append(p.repeats, Problem{line, f.text})
	default:
		p.more++
	}
}

func (p *problems) err() error {
	if len(p.found) == 0 {
		return nil
	}
	all := slices.Concat(p.found, p.repeats)
	shown := all[:min(len(all), maxProblems)]
	slices.SortStableFunc(shown, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return &Error{Problems: shown, More: p.more + len(all) - len(shown)}
}

func refuse(line int, format string, args ...any) error {
	return &Error{Problems: []Problem{{line, fmt.Sprintf(format, args...)}}}
}

// severity says which value of "skip rows" gets past a fault.
type severity uint8

const (
	notNumber severity = iota + 1 // the row is text, a date or a command
	badRow                        // the row cannot be understood
	inDoubt                       // other rows may be misread for the same reason, so nothing does
)

// fault is what is wrong with one row.
type fault struct {
	severity severity
	text     string
	cure     string // the setting that settles it
}

func (f *fault) String() string {
	if f.cure == "" {
		return f.text
	}
	return f.text + ": " + f.cure
}

func bad(format string, args ...any) *fault {
	return &fault{severity: badRow, text: fmt.Sprintf(format, args...)}
}

func doubt(cure, format string, args ...any) *fault {
	return &fault{inDoubt, fmt.Sprintf(format, args...), cure}
}

func noNumber(format string, args ...any) *fault {
	return &fault{notNumber, fmt.Sprintf(format, args...), `set "skip rows: non-numbers" to leave such rows out`}
}

func (f *fault) curedBy(format string, args ...any) *fault {
	f.cure = fmt.Sprintf(format, args...)
	return f
}

// quote shows a cell in a message: escaped, and cut if it is long.
func quote(text string) string {
	const most = 60
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return strconv.Quote(text)
}

// bare is quote without the quotation marks, for a cell inside a suggested setting.
func bare(text string) string {
	quoted := quote(text)
	return quoted[1 : len(quoted)-1]
}

// choices names the valid words, with the one that is most like word.
func choices(word string, valid ...string) string {
	return fmt.Sprintf("the nearest is %q, of %s", suggest.Nearest(word, valid), strings.Join(valid, ", "))
}

func itoa(n int) string { return strconv.Itoa(n) }
