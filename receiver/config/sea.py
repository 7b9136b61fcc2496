"""The `[sea]` table: what turns an echo into waves and sea level."""


from receiver.config.values import Section


class Sea(Section):
    pass
