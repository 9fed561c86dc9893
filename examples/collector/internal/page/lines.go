package page

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
)

// A line whose schedule is this full has little time left for a retry.
const busyLoad = 0.8

type linesView struct {
	frame
	Filter string
	Lines  []lineRow
	Pager  pager
}

type lineRow struct {
	status.Line
	Down bool // some of its meters are
}

// Link leads to the line's meters.
func (l lineRow) Link() string { return address{path: "./"}.with("line", l.Name).String() }

// Busy reports whether the schedule is nearly full, or worse.
func (l lineRow) Busy() bool { return l.Load >= busyLoad }

// Full reports whether polls are skipped.
func (l lineRow) Full() bool { return l.Load >= 1 }

// Bar is the width of the load's bar.
func (l lineRow) Bar() string { return position(min(l.Load, 1)) }

func (l lineRow) urgency() int {
	switch {
	case l.Down:
		return 2
	case l.Busy():
		return 1
	}
	return 0
}

// lineRows puts those in trouble first. The others stay in order of name, so that
// rows do not change places at each refresh.
func (s *site) lineRows(fleet []status.Meter) (rows []lineRow) {
	down := map[string]bool{}
	for i := range fleet {
		if m := &fleet[i]; m.State() == status.Offline || !m.Served && s.LineError(m.Line) != nil {
			down[m.Line] = true
		}
	}
	for _, l := range status.Lines(fleet) {
		rows = append(rows, lineRow{l, down[l.Name]})
	}
	slices.SortStableFunc(rows, func(a, b lineRow) int { return cmp.Compare(b.urgency(), a.urgency()) })
	return rows
}

func (s *site) serveLines(w http.ResponseWriter, r *http.Request) {
	at := addressOf(r)
	v, words := linesView{frame: s.frame("lines", "Lines"), Filter: at.get("q")}, filterOf(at)
	rows := slices.DeleteFunc(s.lineRows(s.Board.Meters()), func(l lineRow) bool { return !words.matches(l.Name) })
	v.Lines, v.Pager = paginate(rows, at)
	render(w, http.StatusOK, v)
}
