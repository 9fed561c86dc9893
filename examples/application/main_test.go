package main

import (
	"context"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gridpoll/gridpoll/meters/metertest"
)

func TestTheContactSwitchesTheRelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
		defer cancel()
		var out strings.Builder
		err := simulate(ctx, metertest.Memory, &out)
		story := regexp.MustCompile(`(?s)value: relay.1 0\n.*event: input.1 1\n.*relay: switched\n.*value: relay.1 1\n`)
		if err != nil || !story.MatchString(out.String()) || !strings.Contains(out.String(), "line: up\n") {
			t.Errorf("got %v and\n%s", err, &out)
		}
	})
}
