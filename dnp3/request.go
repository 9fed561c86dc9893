package dnp3

import (
	"bytes"
	"iter"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
)

// Request is a prepared read of present values. It never changes, so any number
// of clients and goroutines may share it.
type Request struct{ headers headerList }

// NewRequest prepares a read for [Client.AppendRead]. It refuses headers that
// name events, which need [Client.Poll].
func NewRequest(headers ...Header) (*Request, error) {
	if len(headers) == 1 && isClass0(headers[0]) {
		return class0Request, nil
	}
	events, static, err := encodeHeaders(headers)
	if err != nil {
		return nil, err
	}
	if len(events.ends) > 0 {
		return nil, fail.Invalid("events are read with Poll, which confirms them once they are handled")
	}
	return &Request{static}, nil
}

// class0Request spares the commonest read its encoding.
var class0Request = &Request{Class0.headers()}

func isClass0(header Header) bool {
	classes, ok := header.(Classes)
	return ok && classes == Class0
}

// headers returns the headers of a set of classes, which may be empty.
func (c Classes) headers() (list headerList) {
	encoded, _ := c.encode()
	for _, header := range encoded {
		list.add(header)
	}
	return list
}

// headerList is a run of encoded object headers.
type headerList struct {
	octets []byte
	ends   []int // of each header
}

// encodeHeaders sorts headers into those that name events and the rest.
func encodeHeaders(headers []Header) (events, static headerList, err error) {
	if len(headers) == 0 {
		return events, static, fail.Invalid("no header names any point")
	}
	for _, header := range headers {
		if header == nil {
			return events, static, fail.Invalid("a header is nil")
		}
		encoded, err := header.encode()
		if err != nil {
			return events, static, err
		}
		for _, octets := range encoded {
			if (Variation{octets[0], octets[1]}).IsEvent() {
				events.add(octets)
			} else {
				static.add(octets)
			}
		}
	}
	return events, static, nil
}

func (l *headerList) add(header []byte) {
	l.octets = append(l.octets, header...)
	l.ends = append(l.ends, len(l.octets))
}

func (l headerList) isEmpty() bool { return len(l.ends) == 0 }

// all yields each header.
func (l headerList) all(yield func([]byte) bool) {
	start := 0
	for _, end := range l.ends {
		if !yield(l.octets[start:end]) {
			return
		}
		start = end
	}
}

// then returns l followed by other.
func (l headerList) then(other headerList) (joined headerList) {
	if other.isEmpty() {
		return l
	}
	for _, list := range [...]headerList{l, other} {
		for header := range list.all {
			joined.add(header)
		}
	}
	return joined
}

func (l headerList) has(wanted []byte) bool {
	for header := range l.all {
		if bytes.Equal(header, wanted) {
			return true
		}
	}
	return false
}

// union returns l followed by those of other's headers that it lacks.
func (l headerList) union(other headerList) headerList {
	var missing headerList
	for header := range other.all {
		if !l.has(header) {
			missing.add(header)
		}
	}
	return l.then(missing)
}

// covers reports whether l names all the events that other does.
func (l headerList) covers(other headerList) bool {
	return bytes.Equal(l.octets, allEvents.octets) || len(l.union(other).ends) == len(l.ends)
}

// parts yields the list in as few pieces as fit requests of maxRequest octets.
func (l headerList) parts(maxRequest int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		start := 0
		for i, end := range l.ends {
			if i+1 < len(l.ends) && dnp3app.RequestHeaderSize+l.ends[i+1]-start <= maxRequest {
				continue
			}
			if !yield(l.octets[start:end]) {
				return
			}
			start = end
		}
	}
}
