package discover

import "github.com/gridpoll/gridpoll/internal/codec/dnp3link"

// The link addresses from here up are reserved, or reach every outstation.
const firstReservedDNP3 = 0xFFF0

// readFirstAnalog is a transport segment with a read of g30v0 from 0 to 0. It
// brings no events, and needs no confirmation.
var readFirstAnalog = []byte{0xC0, 0xC0, 0x01, 30, 0, 0x00, 0, 0}

// dnp3Probe requests the link's status. Its second question is a read, for
// outstations whose link layer ignores that.
type dnp3Probe struct {
	request dnp3link.Frame
	scratch [dnp3link.MaxData]byte
}

func newDNP3(config Config, second bool) probe {
	request := dnp3link.Frame{Control: dnp3link.FromMaster | dnp3link.RequestStatus, Source: 1}
	if second {
		request.Control, request.Data = dnp3link.FromMaster|dnp3link.UnconfirmedData, readFirstAnalog
	}
	if config.Master != nil {
		request.Source = *config.Master
	}
	return &dnp3Probe{request: request}
}

func (p *dnp3Probe) question(address uint16) []byte {
	p.request.Dest = address
	return p.request.Append(nil)
}

func (p *dnp3Probe) Frame(received []byte) (skip, length int) {
	_, n, ok := dnp3link.Parse(received, &p.scratch)
	if ok {
		return 0, n
	}
	return n, 0
}

func (p *dnp3Probe) interpret(frame []byte) heard {
	switch f, _, _ := dnp3link.Parse(frame, &p.scratch); {
	case f.Control&dnp3link.FromMaster != 0:
		return heard{}
	case f.Control&dnp3link.Primary == 0:
		return heard{meaning: answered, address: f.Source}
	default:
		return heard{meaning: spoke, address: f.Source}
	}
}
