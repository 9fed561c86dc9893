package dnp3

import (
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
	events, static, err := encodeHeaders(headers)
	if err != nil {
		return nil, err
	}
	if len(events.ends) > 0 {
		return nil, fail.Invalid("events are read with Poll, which confirms them once they are handled")
	}
	return &Request{static}, nil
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

// then returns l followed by other.
func (l headerList) then(other headerList) (joined headerList) {
	for _, list := range [...]headerList{l, other} {
		start := 0
		for _, end := range list.ends {
			joined.add(list.octets[start:end])
			start = end
		}
	}
	return joined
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
