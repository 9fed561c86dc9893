package discover

import (
	"cmp"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/codec/apci"
	"github.com/gridpoll/gridpoll/internal/codec/ft12"
)

// globalAddress reaches every station on a 104 connection, and each answers under its own.
const globalAddress = 0xFFFF

// iec101Probe requests the link's status. Its second question has a link address of two octets.
type iec101Probe struct {
	size    ft12.AddressSize
	control ft12.Control
}

func newIEC101(config Config, second bool) probe {
	p := iec101Probe{size: ft12.AddressSize(max(cmp.Or(config.IEC101.LinkAddressSize, 1), 0)), control: ft12.RequestStatus}
	if second {
		p.size = 2
	}
	if config.IEC101.Balanced {
		p.control |= ft12.DIR
	}
	return p
}

func (p iec101Probe) question(address uint16) []byte {
	if address >= p.size.Broadcast() {
		return nil
	}
	return p.size.Append(nil, ft12.Frame{Control: p.control, Address: address})
}

func (p iec101Probe) Frame(received []byte) (skip, length int) {
	_, skip, length = p.size.Scan(received)
	return skip, length
}

func (p iec101Probe) interpret(frame []byte) heard {
	switch f, _, _ := p.size.Scan(frame); {
	case f.Single, f.Control.Has(ft12.PRM):
		return heard{}
	default:
		return heard{meaning: answered, address: f.Address}
	}
}

// iec104Probe interrogates, which is the one request that every station takes. Only
// data counts, since many stations confirm an interrogation of any address.
type iec104Probe struct{ sent, received apci.Seq }

func newIEC104(Config, bool) probe { return &iec104Probe{} }

func (*iec104Probe) greeting() []byte { return apci.Append(nil, apci.Frame{Kind: apci.StartDTAct}) }

func (p *iec104Probe) question(address uint16) []byte {
	const wholeStation = 20
	interrogation, _ := asdu.Format{}.Append(nil, &asdu.ASDU{ // every common address fits
		Header:  asdu.Header{Type: asdu.Interrogation, Cause: asdu.Activation, Common: address},
		Objects: []asdu.Object{{Qualifier: wholeStation}},
	}, nil)
	frame := apci.Frame{Kind: apci.I, Send: p.sent, Recv: p.received, ASDU: interrogation}
	p.sent = p.sent.Next()
	return apci.Append(nil, frame)
}

func (*iec104Probe) Frame(received []byte) (skip, length int) {
	_, length, err := apci.Parse(received)
	if err != nil {
		return len(received), 0
	}
	return 0, length
}

func (p *iec104Probe) interpret(frame []byte) heard {
	f, _, _ := apci.Parse(frame)
	switch f.Kind {
	case apci.StartDTCon:
		return heard{meaning: greeted}
	case apci.TestFRAct:
		return heard{reply: apci.Append(nil, apci.Frame{Kind: apci.TestFRCon})}
	case apci.I:
	default:
		return heard{}
	}
	p.received = f.Send.Next()
	header, err := asdu.Format{}.DecodeHeader(f.ASDU)
	h := heard{address: header.Common, reply: apci.Append(nil, apci.Frame{Kind: apci.S, Recv: p.received})}
	switch {
	case err != nil || header.Common == globalAddress:
	case header.Refused():
		h.meaning = absent
	case header.Type != asdu.Interrogation:
		h.meaning = spoke
	}
	return h
}
