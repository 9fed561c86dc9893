package page

import (
	"fmt"
	"net/http"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
)

type meterView struct {
	frame
	meterRow
	Values       values
	History      history
	HistoryError string
	OnDisk       bool
	LineLink     string
	CSV          string
	// KeepsEvents is false if events are left in the meter.
	KeepsEvents bool
}

type missingView struct {
	frame
	Name string
}

func (s *site) serveMeter(w http.ResponseWriter, r *http.Request) {
	at := addressOf(r)
	m, ok := s.Board.Meter(at.get("name"))
	if !ok {
		render(w, http.StatusNotFound, missingView{s.frame("missing", "No such meter"), fmt.Sprintf("%.130s", at.get("name"))})
		return
	}
	v := meterView{
		frame: s.frame("meter", m.Name), meterRow: entry{&m, s.conditionOf(m)}.row(), Values: valuesOf(m),
		OnDisk: s.Store.OnDisk(), KeepsEvents: s.Store.OnDisk() || len(s.Outputs()) > 0,
		LineLink: lineRow{Line: status.Line{Name: m.Line}}.Link(),
		CSV:      address{path: "./energy.csv"}.with("meter", m.Name).with("interval", "15m").String(),
	}
	var err error
	v.History, err = s.historyOf(r.Context(), m, at)
	v.HistoryError = explain(err)
	render(w, http.StatusOK, v)
}
