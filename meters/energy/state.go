package energy

import (
	"encoding/json"
	"time"

	"github.com/gridpoll/gridpoll/internal/fail"
)

const stateVersion = 1

// state is all that a Counter has seen. Its JSON form is stored by users.
type state struct {
	Version int    `json:"version"`
	Started bool   `json:"started"`
	Serial  string `json:"serial,omitempty"`

	Last    Mark      `json:"last"`
	Reading float64   `json:"reading"` // what the meter showed at Last
	RoseAt  time.Time `json:"rose_at"`
	Owed    float64   `json:"owed,omitempty"` // counted in error
	Held    []Sample  `json:"held,omitempty"` // in doubt, never falling
	Jump    float64   `json:"jump,omitempty"` // the last rise that was too sharp for a load
	Pace    pace      `json:"pace"`

	SetBackFrom time.Time `json:"set_back_from,omitzero"` // until our clock is there again

	Previous  anchor  `json:"previous"`             // before the last rise
	Former    *anchor `json:"former,omitempty"`     // before the last reset or exchange
	FormerAge int     `json:"former_age,omitempty"` // in rises
}

// anchor is a place that a counter may turn out never to have left.
type anchor struct {
	Reading float64 `json:"reading"`
	Total   float64 `json:"total"`
}

func (s *state) believed() Sample { return Sample{Time: s.Last.Time, Value: s.Reading} }

func (s *state) net() float64 { return s.Last.Total - s.Owed }

// MarshalJSON saves what the counter has seen.
func (c Counter) MarshalJSON() ([]byte, error) {
	saved := c.seen
	saved.Version = stateVersion
	return json.Marshal(saved)
}

// UnmarshalJSON restores what a counter had seen. It leaves MaxRate and Limit.
func (c *Counter) UnmarshalJSON(data []byte) error {
	var saved state
	switch err := json.Unmarshal(data, &saved); {
	case err != nil:
		return fail.Invalid("energy: a saved counter: %w", err)
	case saved.Version != stateVersion:
		return fail.Invalid("energy: a saved counter has version %d, and this release reads %d", saved.Version, stateVersion)
	case len(saved.Held) > lastingReadings || saved.Owed < 0 || saved.Last.Total < 0:
		return fail.Invalid("energy: a saved counter is damaged")
	}
	c.seen = saved
	return nil
}
