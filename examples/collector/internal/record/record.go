// Package record is the JSON that the collector writes: lines on standard
// output, and NATS messages. Users store both, so keys may be added but never
// changed. docs/reference/collector.md describes them.
package record

import (
	"encoding/json"
	"time"

	"github.com/gridpoll/gridpoll/meters"
	"github.com/gridpoll/gridpoll/meters/poller"
)

const version = 1

// origin is how every record begins.
type origin struct {
	Version int    `json:"version"`
	Meter   string `json:"meter"`
	Model   string `json:"model"`
}

type pollHead struct {
	origin
	Group string `json:"group"`
}

// Poll returns a whole poll as one object.
func Poll(model string, result poller.Result) ([]byte, error) {
	return json.Marshal(struct {
		pollHead
		Due      time.Time        `json:"due"`
		Readings []meters.Reading `json:"readings"`
	}{pollHead{origin{version, result.Meter, model}, result.Group}, result.Due.UTC(), result.Readings})
}

// Lines returns a line for each reading of a poll.
func Lines(model string, result poller.Result) (lines []byte, err error) {
	head, err := json.Marshal(pollHead{origin{version, result.Meter, model}, result.Group})
	if err != nil {
		return nil, err
	}
	for _, reading := range result.Readings {
		if lines, err = appendFlat(lines, head, reading); err != nil {
			return nil, err
		}
		lines = append(lines, '\n')
	}
	return lines, nil
}

// Event returns an event as one flat object.
func Event(meter, model string, event meters.Event) ([]byte, error) {
	head, err := json.Marshal(struct {
		origin
		Kind meters.EventKind `json:"kind"`
	}{origin{version, meter, model}, event.Kind})
	if err != nil {
		return nil, err
	}
	return appendFlat(nil, head, event.Reading)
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
