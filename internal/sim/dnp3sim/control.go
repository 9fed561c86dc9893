package dnp3sim

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
)

// Command statuses.
const (
	StatusSuccess       = 0
	StatusTimeout       = 1
	StatusNoSelect      = 2
	StatusFormatError   = 3
	StatusNotSupported  = 4
	StatusHardwareError = 6
	StatusTooMany       = 8
	StatusNotAuthorized = 9
	StatusOutOfRange    = 12
)

// selection is an accepted select, which only the very next request can operate.
type selection struct {
	objects []byte
	next    uint8 // the operate's sequence number
	expires time.Time
}

// commandBlock is the commands under one header.
type commandBlock struct {
	dnp3app.Header
	objects []dnp3app.Object
}

func (s *session) control(request dnp3app.Fragment, selected selection) answer {
	var blocks []commandBlock
	counts := map[uint8]int{}
	iin := s.eachHeader(request, func(r *dnp3app.Reader) uint16 {
		if r.Layout == nil || r.Group != dnp3app.GroupSetpoint && (r.Group != dnp3app.GroupCROB || r.Variation != 1) {
			return dnp3app.IINUnknownObject
		}
		block := commandBlock{Header: r.Header}
		for o := new(dnp3app.Object); r.NextObject(o); {
			block.objects = append(block.objects, *o)
		}
		blocks = append(blocks, block)
		counts[r.Group] += r.Count
		return 0
	})
	if iin != 0 {
		return indicating(iin)
	}

	verdict, accepted := s.screen(request, selected, counts), true
	var echo []byte
	for _, block := range blocks {
		for i := range block.objects {
			o := &block.objects[i]
			if o.Status = verdict; verdict == StatusSuccess {
				o.Status = s.config.Control(block.command(request.Function, o))
			}
			accepted = accepted && o.Status == StatusSuccess
		}
		echo = block.AppendObjects(echo, block.objects...)
	}
	if request.Function == dnp3app.Select && accepted {
		timeout := defaultTimeout
		if s.config.SelectTimeout != nil {
			timeout = s.config.SelectTimeout()
		}
		s.selection = selection{slices.Clone(request.Objects), dnp3app.Next(request.Control.Sequence()), time.Now().Add(timeout)}
	}
	return objectsOnly(echo)
}

// screen returns the status that a whole message gets, unless it is success.
func (s *session) screen(request dnp3app.Fragment, selected selection, counts map[uint8]int) uint8 {
	over := func(group uint8, limit int) bool { return limit > 0 && counts[group] > limit }
	switch {
	case over(dnp3app.GroupCROB, s.config.MaxCROBs), over(dnp3app.GroupSetpoint, s.config.MaxSetpoints):
		return StatusTooMany
	case request.Function != dnp3app.Operate:
		return StatusSuccess
	case !bytes.Equal(selected.objects, request.Objects) || selected.next != request.Control.Sequence():
		return StatusNoSelect
	case time.Now().After(selected.expires):
		return StatusTimeout
	default:
		return StatusSuccess
	}
}

func (b *commandBlock) command(function dnp3app.Function, o *dnp3app.Object) Command {
	c := Command{Function: function, Group: b.Group, Variation: b.Variation, Index: o.Index}
	if b.Group == dnp3app.GroupSetpoint {
		c.Value = o.Value
		return c
	}
	c.Code, c.Count = uint8(o.Value), o.Raw[0]
	c.On = time.Duration(binary.LittleEndian.Uint32(o.Raw[1:])) * time.Millisecond
	c.Off = time.Duration(binary.LittleEndian.Uint32(o.Raw[5:])) * time.Millisecond
	return c
}
