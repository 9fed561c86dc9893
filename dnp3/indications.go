package dnp3

import (
	"time"

	"github.com/gridpoll/gridpoll/dnp3/internal/master"
	"github.com/gridpoll/gridpoll/internal/codec/dnp3app"
	"github.com/gridpoll/gridpoll/internal/fail"
	"github.com/gridpoll/gridpoll/internal/line"
)

var clearRestart = dnp3app.Range(dnp3app.GroupIIN, 1, dnp3app.RestartIndex, dnp3app.RestartIndex).
	AppendObjects(nil, dnp3app.Object{Value: 0})

// upkeep spaces out the answers to indications that stay set.
type upkeep struct {
	restarts               uint64 // the count that clearRestart belongs to
	clearRestart, setClock retryTimer
}

// end answers the indications that ask something of a master, and ends the turn.
func (c *Client) end(t *master.Turn) {
	if c.needsUpkeep() && t.CanGoOn() && !line.IsPassive(t.Context()) {
		c.answerIndications(t)
	}
	t.End()
}

func (c *Client) needsUpkeep() bool {
	return c.IIN().Has(IINRestart) || c.config.AutoTime != 0 && c.IIN().Has(IINNeedTime)
}

// answerIndications logs a failure and tries again later, without failing the call.
func (c *Client) answerIndications(t *master.Turn) {
	u := &c.station.upkeep
	if restarts := c.Restarts(); restarts != u.restarts {
		u.restarts, u.clearRestart = restarts, retryTimer{}
	}
	if c.IIN().Has(IINRestart) && u.clearRestart.isDue() {
		overdue := u.clearRestart.hasFailed()
		_, err := request(t, dnp3app.Write, clearRestart)
		if c.hasGone("clear restart", IINRestart, &u.clearRestart, err) && overdue {
			c.station.Outdate() // a second restart may have hidden behind the first
		}
	}
	if c.config.AutoTime != 0 && c.IIN().Has(IINNeedTime) && u.setClock.isDue() && t.CanGoOn() {
		c.hasGone("set clock", IINNeedTime, &u.setClock, c.setClock(t, time.Now, c.config.AutoTime))
	}
}

// hasGone reports whether an attempt that ended with err has cleared an indication.
func (c *Client) hasGone(op string, indication IIN, b *retryTimer, err error) bool {
	if !c.IIN().Has(indication) {
		*b = retryTimer{}
		return true
	}
	if err == nil {
		err = fail.BadReply("the indication stays set")
	}
	b.fail()
	c.station.Wire().Warn(c.wrap(op, err))
	return false
}
