// Package energycsv serves consumption by interval as CSV.
package energycsv

import (
	"cmp"
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/status"
	"github.com/gridpoll/gridpoll/examples/collector/internal/store"
	"github.com/gridpoll/gridpoll/internal/gate"
	"github.com/gridpoll/gridpoll/meters/energy"
)

const (
	maxIntervals = 1_000_000 // of one counter
	maxRows      = 20_000_000
	// A client gets this long to take each counter's rows.
	writeTime = time.Minute
)

var header = []string{"meter", "quantity", "start", "end", "value", "unit", "quality"}

type handler struct {
	store *store.Store
	board *status.Board
	turn  gate.Gate // one query at a time leaves the machine to the polls
}

// New returns the handler. The board gives each meter's zone.
func New(history *store.Store, board *status.Board) http.Handler {
	return &handler{history, board, gate.New()}
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	q, err := parseQuery(r.URL.RawQuery)
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	counters, code, err := h.counters(r.Context(), q)
	if err != nil {
		http.Error(w, err.Error(), code)
		return
	}
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	out := csv.NewWriter(w)
	_ = out.Write(header) // Error reports it
	for i, c := range counters {
		intervals, err := h.intervals(r.Context(), q, c)
		if err != nil && i == 0 {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTime)) // else the server's own holds
		if err != nil || writeRows(out, c, intervals) != nil {
			panic(http.ErrAbortHandler) // a file that is cut short must not pass for a whole one
		}
	}
	out.Flush()
}

// counters returns those that a query asks for, or an error and its status code.
func (h *handler) counters(ctx context.Context, q query) ([]store.Counter, int, error) {
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = h.store.Sync(brief) // while it cannot be written, what it has is still of use

	counters, err := h.store.Counters(ctx, q.meter)
	if err != nil {
		return nil, http.StatusInternalServerError, err
	}
	if _, inFleet := h.board.Meter(q.meter); q.meter != "" && !inFleet && len(counters) == 0 {
		return nil, http.StatusNotFound, fmt.Errorf("there is no meter named %.130q", q.meter)
	}
	if q.quantity != "" {
		if counters = slices.DeleteFunc(counters, func(c store.Counter) bool { return c.Quantity != q.quantity }); len(counters) == 0 {
			return nil, http.StatusNotFound, fmt.Errorf("there is no counter of %.130q: leave quantity out to get all that there are", q.quantity)
		}
	}
	from, to := q.span(time.UTC)
	if n := int64(to.Sub(from) / q.interval); n > maxIntervals || n*int64(len(counters)) > maxRows {
		return nil, http.StatusBadRequest, fmt.Errorf("that is %d intervals for each of %d counters, and the limits are %d intervals and %d rows: ask for less time or a longer interval",
			n, len(counters), maxIntervals, maxRows)
	}
	return counters, 0, nil
}

func (h *handler) intervals(ctx context.Context, q query, c store.Counter) ([]energy.Interval, error) {
	zone := q.zone
	if m, inFleet := h.board.Meter(c.Meter); inFleet && zone == nil {
		zone = m.Zone()
	}
	zone = cmp.Or(zone, time.UTC)
	if err := h.turn.Enter(ctx); err != nil {
		return nil, err
	}
	defer h.turn.Leave()
	from, to := q.span(zone)
	return h.store.Energy(ctx, c.Meter, c.Quantity, energy.Grid{Interval: q.interval, Zone: zone}, from, to)
}

func writeRows(out *csv.Writer, c store.Counter, intervals []energy.Interval) error {
	meter, quantity := asText(c.Meter), asText(string(c.Quantity))
	for _, i := range intervals {
		value := strconv.FormatFloat(math.Round(i.Value*1e6)/1e6, 'f', -1, 64) // without the noise of subtracting
		row := []string{meter, quantity, i.Start.Format(time.RFC3339Nano), i.End.Format(time.RFC3339Nano), value, string(c.Unit), i.Quality.String()}
		if err := out.Write(row); err != nil {
			return err
		}
	}
	return nil
}

// asText keeps a spreadsheet from taking a name for a formula.
func asText(name string) string {
	if strings.IndexAny(name, "=+-@") == 0 {
		return "'" + name
	}
	return name
}
