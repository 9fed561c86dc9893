package record

import (
	"encoding/json"
	"time"

	"github.com/gridpoll/gridpoll/meters"
)

const version = 1

// origin is how every record begins.
type origin struct {
	Version int `json:"version"`
	Source
}

// Message returns the record as one object: a whole poll, or a flat event.
func (r Record) Message() ([]byte, error) { return r.message("") }

// MessageWithID is Message for a transport that has no header to carry the ID.
func (r Record) MessageWithID() ([]byte, error) { return r.message(r.ID) }

func (r Record) message(id string) ([]byte, error) {
	if r.Kind == Events {
		return r.flatEvent(id)
	}
	return json.Marshal(struct {
		origin
		ID       string           `json:"id,omitempty"`
		Group    string           `json:"group"`
		Due      time.Time        `json:"due"`
		Readings []meters.Reading `json:"readings"`
		Counters Counters         `json:"counters,omitempty"`
	}{origin{version, r.Source}, id, r.Group, r.Due.UTC(), r.Readings, r.Counters})
}

// Lines returns a line for an event, or for each reading of a poll. What comes
// from a store can be written again after a crash, so those lines carry the ID.
func (r Record) Lines() (lines []byte, err error) {
	var id string
	if r.Position != 0 {
		id = r.ID
	}
	if r.Kind == Events {
		lines, err = r.flatEvent(id)
		return append(lines, '\n'), err
	}
	head, err := json.Marshal(struct {
		origin
		ID    string `json:"id,omitempty"`
		Group string `json:"group"`
	}{origin{version, r.Source}, id, r.Group})
	if err != nil {
		return nil, err
	}
	for _, reading := range r.Readings {
		if lines, err = appendFlat(lines, head, reading); err != nil {
			return nil, err
		}
		if counter, guarded := r.Counters[reading.Quantity]; guarded {
			number, err := json.Marshal(counter)
			if err != nil {
				return nil, err
			}
			lines = append(append(append(lines[:len(lines)-1], `,"counter":`...), number...), '}')
		}
		lines = append(lines, '\n')
	}
	return lines, nil
}

func (r Record) flatEvent(id string) ([]byte, error) {
	head, err := json.Marshal(struct {
		origin
		ID   string           `json:"id,omitempty"`
		Kind meters.EventKind `json:"kind"`
	}{origin{version, r.Source}, id, r.Event.Kind})
	if err != nil {
		return nil, err
	}
	return appendFlat(nil, head, r.Event.Reading)
}

// appendFlat appends one object with the keys of head, then those of the reading.
func appendFlat(dst, head []byte, reading meters.Reading) ([]byte, error) {
	tail, err := reading.MarshalJSON()
	if err != nil {
		return nil, err
	}
	dst = append(dst, head[:len(head)-1]...)
	return append(append(dst, ','), tail[1:]...), nil
}
