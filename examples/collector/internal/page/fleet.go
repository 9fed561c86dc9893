package page

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"github.com/gridpoll/gridpoll/examples/collector/internal/deliver"
	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/meters"
)

// The fleet view shows this many lines, and links to the rest.
const linesInBrief = 10

type fleetView struct {
	frame
	Filter, Show, Line   string
	All, Trouble, Online tile
	Busiest              float64 // line's load
	Meters               []meterRow
	Pager                pager
	Lines                []lineRow
	LineCount            int
	Outputs              []deliver.Health
}

// tile counts the meters of one kind, and links to them.
type tile struct {
	choice
	Count int
}

// entry is a meter and its condition.
type entry struct {
	*status.Meter
	Condition condition
}

type meterRow struct {
	entry
	Link                   string
	Power, Today, Exported figure
}

func (s *site) serveFleet(w http.ResponseWriter, r *http.Request) {
	at, fleet := addressOf(r), s.Board.Meters()
	v := fleetView{frame: s.frame("fleet", "Meters"), Filter: at.get("q"), Show: at.get("show"), Line: at.query.Get("line"), Outputs: s.Outputs()}
	newTile := func(label, show string) tile {
		return tile{choice: choice{label, at.with("page", "").with("show", show).String(), v.Show == show}}
	}
	v.All, v.Trouble, v.Online = newTile("Meters", ""), newTile("In trouble", "trouble"), newTile("Online", "online")
	v.All.Count = len(fleet)

	var chosen []entry
	words, theirLines := filterOf(at), map[string]bool{}
	for i := range fleet {
		e, kind := entry{&fleet[i], s.conditionOf(fleet[i])}, ""
		if state := e.Condition.State; state.inTrouble() {
			v.Trouble.Count, kind = v.Trouble.Count+1, "trouble"
		} else if state == online {
			v.Online.Count, kind = v.Online.Count+1, "online"
		}
		if (v.Show == "" || v.Show == kind) && (v.Line == "" || v.Line == e.Line) && e.matches(words) {
			chosen, theirLines[e.Line] = append(chosen, e), true
		}
	}
	slices.SortStableFunc(chosen, func(a, b entry) int { return cmp.Compare(a.Condition.State, b.Condition.State) })
	chosen, v.Pager = paginate(chosen, at)
	for _, e := range chosen {
		v.Meters = append(v.Meters, e.row())
	}

	lines := s.lineRows(fleet)
	for _, l := range lines {
		v.Busiest = max(v.Busiest, l.Load)
	}
	v.LineCount = len(lines)
	lines = slices.DeleteFunc(lines, func(l lineRow) bool { return !theirLines[l.Name] })
	v.Lines = lines[:min(len(lines), linesInBrief)]
	if v.Trouble.Count > 0 {
		v.Title = fmt.Sprintf("%s in trouble", count(v.Trouble.Count))
	}
	render(w, http.StatusOK, v)
}

func (e entry) matches(words filter) bool {
	if len(words) == 0 {
		return true
	}
	fields := []string{e.Name, e.Source().Model, e.Line, e.Condition.State.String(), e.Condition.Cause, e.Identity.Serial}
	for name, value := range e.Labels {
		fields = append(fields, name+"="+value)
	}
	return words.matches(fields...)
}

func (e entry) row() meterRow {
	row := meterRow{entry: e, Link: meterLink(e.Name)}
	if v, ok := e.Value(meters.PowerActiveTotal); ok && v.Current && v.Quality&absent == 0 {
		row.Power = figureOf(v)
	}
	if today, ok := e.today(meters.EnergyActiveImport); ok {
		row.Today = measure(today, meters.WattHour)
	}
	if today, ok := e.today(meters.EnergyActiveExport); ok && today > 0 {
		row.Exported = measure(today, meters.WattHour)
	}
	return row
}

func (e entry) today(quantity meters.Quantity) (float64, bool) {
	if c, ok := e.Counter(quantity); ok {
		return c.Today()
	}
	return 0, false
}
