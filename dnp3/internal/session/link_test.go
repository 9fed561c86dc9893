package session

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/gridpoll/gridpoll/internal/codec/dnp3link"
)

func TestLink(t *testing.T) {
	const (
		reset, status = dnp3link.ResetLink, dnp3link.RequestStatus
		even          = dnp3link.ConfirmedData | dnp3link.FCV
		odd           = even | dnp3link.FCB
		ack, nack     = dnp3link.Ack, dnp3link.Nack
		silence       = dnp3link.Control(0xFF)
	)
	type frames = []dnp3link.Control
	for name, test := range map[string]struct{ replies, want frames }{
		"the frame count bit alternates": {frames{ack, ack, ack}, frames{reset, odd, even, odd}},
		"a NACK calls for a reset":       {frames{ack, nack, ack}, frames{reset, odd, reset, odd}},
		"so does silence":                {frames{ack, ack, silence, ack}, frames{reset, odd, even, reset, odd}},
		"a refused reset":                {frames{dnp3link.NotSupported, silence}, frames{reset, reset, reset}},
		"DFC stops data until it clears": {
			frames{ack, ack | dnp3link.DFC, dnp3link.LinkStatus | dnp3link.DFC, dnp3link.LinkStatus},
			frames{reset, odd, status, status, even},
		},
		"DFC lapses with silence": {frames{ack | dnp3link.DFC, silence}, frames{reset, status, odd}},
	} {
		var link Link
		var got frames
		for _, reply := range test.replies {
			got = append(got, link.Next(true))
			if link.Sent(link.Next(true)); reply == silence {
				link.TimedOut()
			} else {
				link.Received(reply)
			}
		}
		if diff := cmp.Diff(test.want, append(got, link.Next(true))); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func TestLinkRepliesAreBounded(t *testing.T) {
	var link Link
	for range 1000 {
		link.Received(dnp3link.RequestStatus)
	}
	replies := 0
	for link.OwesReply() && link.Reply() == dnp3link.LinkStatus {
		replies++
	}
	if replies != maxLinkReplies {
		t.Errorf("%d replies", replies)
	}
}
