package pm130

import (
	"cmp"
	"context"
	"time"

	"github.com/gridpoll/gridpoll/iec101/asdu"
	"github.com/gridpoll/gridpoll/internal/line"
)

const (
	defaultRetries = 2
	// By default no retry starts after this long, so that a dead meter is found in
	// about the same time on every protocol.
	retryWithin = 4 * time.Second
)

// ask runs one read command, into buffer's room. A Read takes several, so on a bad
// line it would never finish if one fault undid them all. A meter that was already
// silent is asked once. So is one that is being commanded, once its model has been
// checked: after a break, another device may be there. Nor is a read repeated that a
// held event has kept from its answer.
func (m *Meter) ask(ctx context.Context, buffer []asdu.Object, first, count int) ([]asdu.Object, error) {
	retries := cmp.Or(m.config.Retries, defaultRetries)
	if !m.answering.Load() || line.IsUrgent(ctx) && line.HasteOf(ctx) == nil {
		retries = 0
	}
	for start := time.Now(); ; retries-- {
		objects, err := m.client.AppendRead(ctx, buffer[:0], uint32(first), count)
		if ctx.Err() != nil {
			return objects, err
		}
		if m.config.Retries == 0 && time.Since(start) >= retryWithin {
			retries = 0
		}
		if silent := isSilence(err); !silent || retries <= 0 || m.holds.Load() > 0 {
			m.answering.Store(!silent)
			return objects, err
		}
	}
}
