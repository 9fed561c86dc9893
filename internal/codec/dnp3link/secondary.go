package dnp3link

// Secondary answers the primary frames of one peer. Its zero value accepts
// either frame count bit first, since the peer may have reset the link with a
// predecessor of ours.
type Secondary struct {
	counting bool
	expected Control // the next frame count bit
}

// Accept takes a primary frame's control octet. It returns the function to
// answer with, whether to answer at all, and whether the frame's data is new.
func (s *Secondary) Accept(c Control) (reply Control, answer, deliver bool) {
	switch c.Function() {
	case UnconfirmedData:
		return 0, false, true
	case RequestStatus:
		return LinkStatus, true, false
	case ResetLink:
		*s = Secondary{counting: true, expected: FCB}
		return Ack, true, false
	case TestLink, ConfirmedData:
		fresh := !s.counting || c&FCB == s.expected
		*s = Secondary{counting: true, expected: c&FCB ^ FCB}
		return Ack, true, fresh && c.Function() == ConfirmedData
	default:
		return NotSupported, true, false
	}
}
